"""The Standard Propagation Model: Hata's form with free coefficients, as planning tools calibrate it."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from pl_ml.classical.catalogue import Idle, formula
from pl_ml.core.arrays import Floats, Values
from pl_ml.core.columns import ONE_BAND
from pl_ml.core.parameters import NonNegative, NonNegatives, Positive


def _whole_classes(losses_db: Mapping[str, float]) -> dict[str, float]:
    if not all(name.removeprefix("-").isdecimal() for name in losses_db):
        raise ValueError("a class is a whole number of the clutter raster, as in clutter_db.5")
    return dict(losses_db)


ByClass = Annotated[Mapping[str, float], AfterValidator(_whole_classes)]


def hata_k1(frequency_mhz: Values) -> Floats:
    """Hata's urban constant, or COST 231's above 1,500 MHz, with the distance in metres."""
    log_f = np.log10(frequency_mhz)
    return np.where(np.greater(frequency_mhz, 1500), 46.3 + 33.9 * log_f, 69.55 + 26.16 * log_f) - 3 * 44.9


def spot_height_m(tx_height_m: Values, ground_rise_m: Values) -> Floats:
    """The mast, plus the height of its ground over the receiver's where that is lower."""
    return tx_height_m + np.maximum(np.negative(ground_rise_m), 0)


def band_decades(frequency_mhz: Values, reference_mhz: float) -> Floats:
    """Zero within the reference's own band, for which a planning tool has one K1."""
    decades = np.log10(np.divide(frequency_mhz, reference_mhz))
    return np.where(np.abs(decades) > np.log10(ONE_BAND), decades, 0)


@formula(
    "spm",
    "Hata (1980), rewritten in metres with free coefficients",
    valid={"frequency_mhz": (150, 3500), "distance_km": (0.1, 20)},
    idle=[
        Idle(["reference_mhz"], lambda p: p.k1 is None, "Set k1 too"),
        Idle(["k_frequency"], lambda p: None in (p.k1, p.reference_mhz), "Set both k1 and reference_mhz"),
        Idle(["clutter_class"], lambda p: not p.clutter_db, "Set that class's clutter_db too"),
    ],
    from_terrain={
        "ground_rise_m": "ground_rise_m",
        "diffraction_db": "deygout_db",
        "clutter_class": "rx_clutter_class",
        "azimuth_loss_db": "azimuth_loss_db",
        "tilt_loss_db": "tilt_loss_db",
    },
    features=("geometry", "profile", "surroundings"),
)
def spm(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    k1: float | None = None,
    k2: float = 44.9,
    k3: float = 5.83,
    k4: float = 0.3,
    k5: float = -6.55,
    k6: float = 0.0,
    k7: float = 0.0,
    clutter_db: ByClass | None = None,
    k_frequency: float = 26.16,
    reference_mhz: Positive | None = None,
    azimuth_share: NonNegative = 1.0,
    tilt_share: NonNegative = 0.5,
    ground_rise_m: Values | None = None,
    diffraction_db: NonNegatives = 0.0,
    clutter_class: Values | None = None,
    azimuth_loss_db: NonNegatives = 0.0,
    tilt_loss_db: NonNegatives = 0.0,
) -> Floats:
    """The Standard Propagation Model of planning tools, whose coefficients `pl-ml calibrate` fits.

    L = K1 + K2 log d + K3 log Htx + K4 Ldiff + K5 log d log Htx + K6 Hrx + K7 log Hrx + the clutter's loss, with d
    in metres. Htx is the spot height: the mast, plus its ground's height over the receiver's if that is positive.
    Ldiff is Deygout's loss over up to three edges. The last five parameters come from the terrain and the links.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        k1: The constant in dB. None takes Hata's urban one for the frequency, or COST 231's above 1,500 MHz.
        k2: In dB for each decade of distance.
        k3: In dB for each decade of Htx.
        k4: The share of the diffraction loss that counts.
        k5: The factor of log d log Htx, in dB.
        k6: In dB for each metre of the receiver's height.
        k7: In dB for each decade of the receiver's height.
        clutter_db: The loss in dB for each class under the receiver. A command sets one as in clutter_db.5=3.2.
        k_frequency: In dB for each decade of frequency, in bands other than the reference's.
        reference_mhz: The frequency for which `k1` is given. With None, it holds for any.
        azimuth_share: The share of `azimuth_loss_db` that counts.
        tilt_share: The share of `tilt_loss_db` that counts.
        ground_rise_m: Height of the receiver's ground over the transmitter's, in m.
        diffraction_db: Ldiff in dB.
        clutter_class: The class under the receiver.
        azimuth_loss_db: For a sector with no stated pattern: 12 (angle off the azimuth / 65°)², up to 25 dB.
        tilt_loss_db: For a sector with no stated pattern: 12 (angle off the tilt / 7°)², up to 20 dB.

    Returns:
        Path loss in dB. It is between isotropic antennas, unless the last two parameters are above zero.

    Examples:
        >>> from pl_ml.classical import spm
        >>> print(spm(distance_km=1, frequency_mhz=900, tx_height_m=30, rx_height_m=1.5).round(1))
        126.4
    """
    log_d = np.log10(1000 * np.asarray(distance_km))
    log_h = np.log10(spot_height_m(tx_height_m, 0 if ground_rise_m is None else ground_rise_m))
    constant_db: Values = hata_k1(frequency_mhz) if k1 is None else k1
    if k1 is not None and reference_mhz is not None:
        constant_db = k1 + k_frequency * band_decades(frequency_mhz, reference_mhz)
    loss_db = constant_db + k2 * log_d + k3 * log_h + k4 * diffraction_db + k5 * log_d * log_h
    loss_db = loss_db + k6 * rx_height_m + k7 * np.log10(rx_height_m)
    for name, class_db in (clutter_db or {}).items():
        loss_db = loss_db + class_db * np.equal(np.nan if clutter_class is None else clutter_class, int(name))
    return loss_db + azimuth_share * azimuth_loss_db + tilt_share * tilt_loss_db
