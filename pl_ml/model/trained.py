"""A trained model, with all that prediction needs except the terrain itself."""

import logging
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.links import PATTERNS, has_patterns, require_sites
from pl_ml.campaign.loaded import Campaign, Data
from pl_ml.campaign.located import Located
from pl_ml.campaign.parts import cut
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.cluster import Workers
from pl_ml.core.columns import require
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike
from pl_ml.core.notebook import card
from pl_ml.features.catalogue import find_builder
from pl_ml.features.geometry import ANTENNA_LOSS
from pl_ml.features.surroundings import CLASS_PREFIX
from pl_ml.features.table import FeatureTable, build_features
from pl_ml.learn.adapted import Pretrained
from pl_ml.learn.intervals import NORMAL, WithInterval
from pl_ml.learn.transmitters import UsualPower
from pl_ml.model import familiar
from pl_ml.model.cover import as_in_training
from pl_ml.model.familiar import SECTOR
from pl_ml.model.file import SIGNS_OF_DAMAGE, damaged, digest, read_model_file, write_model_file
from pl_ml.model.indoor import indoors
from pl_ml.model.output import Forecast
from pl_ml.model.stream import Tally, predict_parts
from pl_ml.model.unused import report_untrained, report_unused
from pl_ml.terrain.downloads.auto import AUTO_LAYERS
from pl_ml.terrain.layers import LAYERS, Terrain

log = logging.getLogger(__name__)

_IMPLIED_BY = {"end-heights": "ground", "obstacles": "buildings", "land-cover": "clutter"}


@dataclass(frozen=True)
class Model:
    """A trained model, made by `train` or `load_model`. Of its attributes, only `name` and `info` are public.

    Attributes:
        name: The model's name, as in `list_models`.
        info: How it was trained: the campaign, the number of links, `validation_rmse_db`, the ground that this
            speaks for as `validation`, and notes.
        estimator: The fitted estimator, with its 90% interval.
        power: The usual transmit power in dBm, if the model uses that feature.
        builders: The columns that each feature builder made in training.
        columns: The further columns that the links must have.
        layers: The terrain layers that it was trained with.
        declared: The training campaign's constants, which are the defaults in prediction.
        ranges: The lowest and highest training value of each column that is checked for flags.
        places: A sample of the measurements for maps to show, as `measured_places` gives it.
        bands_mhz: The frequencies that were measured.
        antennas: The azimuth and tilt that each transmitter had in training.
        estimated_sites: The fields of `Located`, if the training log had no site list.
        doubts_sites: Whether the interval counts the error in those sites. In earlier formats it does not.
        file: The file that it was read from, if any.
        indoor: The kind of building that the receiver is in, if a command has put it there.
    """

    name: str
    info: dict[str, Any]
    estimator: WithInterval = field(repr=False)
    power: UsualPower | None = field(repr=False)
    builders: dict[str, list[str]] = field(repr=False)
    columns: list[str] = field(repr=False)
    layers: list[str] = field(repr=False)
    declared: dict[str, Any] = field(repr=False)
    ranges: dict[str, list[float]] = field(repr=False)
    places: Floats = field(repr=False)
    bands_mhz: list[float] = field(default_factory=list, repr=False)
    antennas: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    estimated_sites: dict[str, Any] | None = field(default=None, repr=False)
    doubts_sites: bool = field(default=False, repr=False)
    file: str = field(default="", repr=False, compare=False)
    indoor: str | None = field(default=None, repr=False)

    has_interval: ClassVar[bool] = True

    @cached_property
    def located(self) -> Located | None:
        """The sites that were estimated in training, if the log had no list of them."""
        return Located(**self.estimated_sites) if self.estimated_sites else None

    def predict(self, data: Data, **sources: Unpack[Sources]) -> pd.DataFrame:
        """Predict the path loss of every link.

        Args:
            data: The links: a campaign.toml, a table, a DataFrame or a `Campaign`.
            **sources: Terrain, coordinate system and constants; see `load_campaign`.

        Returns:
            Every row in order, with `predicted_path_loss_db`, its 90% interval as `predicted_low_db` and
                `predicted_high_db`, and `flags`. A link budget adds `predicted_rx_power_dbm`, with
                `predicted_low_dbm` and `predicted_high_dbm`. A model that was trained on levels with no site
                list and no budget gives only those. A row that cannot be predicted is NaN, and `flags` says why.

        Raises:
            InputError: The links lack a column, or a kind of terrain, that the model was trained with.
        """
        campaign = load_with_defaults(data, sources, self.declared, predicting=True)
        tally = Tally(campaign.source)
        table = tally.add(pd.concat(predict_parts(self, cut(campaign), Workers()), ignore_index=True))
        tally.report(require_some=False)
        return table

    def _repr_html_(self) -> str:
        info = self.info
        facts = {
            "Validation RMSE": f"{info['validation_rmse_db']:.2f} dB",
            **({"Its ground": info["validation"]} if "validation" in info else {}),
            "Terrain": info["terrain"],
            "Notes": ". ".join(info["notes"]) or "none",
        }
        return card(f"{self.name}, trained on {info['links']:,} links of {info['campaign']}", facts)

    def save(self, path: PathLike) -> None:
        """Write the model to one file, which appears only when it is complete.

        Args:
            path: The file to write, by convention ending in .plml.

        Raises:
            InputError: The file cannot be written, or the model holds an estimator of your own.
        """
        write_model_file(self._content(), Path(path))

    def forecast(self, campaign: Campaign) -> Forecast:
        """Predict as arrays. This is the step that `predict` and coverage maps share.

        Args:
            campaign: The links, with their terrain.

        Returns:
            For the usable links: the features, the loss in dB without the antenna pattern, the flags, and
                half the width of the 90% interval in dB.

        Raises:
            InputError: The links lack a column, or a kind of terrain, that the model was trained with.
        """
        try:
            return indoors(self._placed_forecast(campaign), self.indoor)
        except SIGNS_OF_DAMAGE as error:
            # Opening a file checks all that could crash or hang. Parts that do not fit together show here.
            if isinstance(error, InputError) or not self.file:
                raise
            raise damaged(self.file, error) from error

    def _placed_forecast(self, campaign: Campaign) -> Forecast:
        if not (located := self.located):
            return self._forecast(campaign)
        # Beside a distance_km and no site, the receiver's place is not among the links' columns.
        receiver = campaign.table.columns.intersection(["rx_lat", "rx_lon"]).difference(
            campaign.links.columns
        )
        links = located.place(campaign.links.assign(**campaign.table[receiver]), campaign.source)
        if "tx_lat" in campaign.links and not located.stands_at(campaign.links):
            log.warning("The model has located its own sites, so the given positions are ignored.")
        forecast = self._forecast(replace(campaign, links=links))
        X = forecast.features.values
        if self.doubts_sites and forecast.half_width_db is not None and len(X):
            doubt_db = NORMAL * located.doubt_db(X) * familiar.unmeasured_share(X, self.places)
            forecast = replace(forecast, half_width_db=np.hypot(forecast.half_width_db, doubt_db))
        flags = {**forecast.flags, **located.flags(X)}
        return replace(forecast, flags=flags, links=links, level_only=located.level_only)

    def _forecast(self, campaign: Campaign) -> Forecast:
        features = self._features(campaign)
        X = features.values
        if X.empty:
            return Forecast(features, np.empty(0), {}, np.empty(0))
        # pandas looks names up several times faster among objects than among its own strings.
        X.columns = X.columns.astype(object)
        if self.power:
            X["usual_power_dbm"] = self.power.of(X)
        loss_db, half_width_db, flags = self.estimator.predict_interval(X)
        sound = (
            loss_db.shape == half_width_db.shape == (len(X),) and np.isfinite(loss_db + half_width_db).any()
        )
        if self.file and not sound:
            raise damaged(self.file, "it predicts no numbers")
        return Forecast(features, loss_db, self._flags(X) | flags, half_width_db)

    def fingerprint(self) -> str:
        """Identify the model by its content.

        Returns:
            A SHA-256 digest in hexadecimal of all that the model file holds.
        """
        return digest(self._content())

    def _content(self) -> dict[str, Any]:
        content = {
            item.name: getattr(self, item.name)
            for item in fields(self)
            if item.name not in ("file", "indoor")
        }
        # What is not used is left out, so that a model of an earlier format keeps its fingerprint.
        for name in ("estimated_sites", "doubts_sites"):
            if not content[name]:
                del content[name]
        return content

    def _features(self, campaign: Campaign) -> FeatureTable:
        builders = list(self.builders)
        if "excess-loss" in builders and not self.estimator._may_read("itm_excess_db"):
            builders[builders.index("excess-loss")] = 'excess-loss{"models": ["p1812"]}'
        features = build_features(conformed(campaign, self), [*builders, *own_columns(self)])
        for column in _classes(self):
            if column not in features.values:
                features.values[column] = np.float32(0)
        return features

    def _flags(self, X: pd.DataFrame) -> dict[str, Bools]:
        flags = familiar.range_flags(X, self.ranges) | familiar.band_flags(X, self.bands_mhz)
        return flags | familiar.antenna_flags(X, self.antennas) | familiar.land_cover_flags(X, _classes(self))


def _classes(model: Model) -> list[str]:
    return [name for name in chain.from_iterable(model.builders.values()) if name.startswith(CLASS_PREFIX)]


def own_columns(model: Model) -> list[str]:
    """The user's columns that the model learned from."""
    return [name for name in model.columns if name not in (*SECTOR, "rx_lat")]


def _warn_of_other_terrain(terrain: Terrain, model: Model) -> None:
    """Each source has errors of its own, which a model learns. GLO-30, for one, has the trees in its ground."""
    then, now = model.info.get(AUTO_LAYERS, []), terrain.auto_layers
    for flag, layer in (("dem", "ground"), ("clutter", "clutter"), ("buildings", "buildings")):
        if layer in model.layers and (flag in then) != (flag in now):
            sources = [f"--{flag} auto", "your own data"]
            log.warning(
                "The model was trained with %s, and is given %s in its place. It may be less accurate.",
                *(sources if flag in then else reversed(sources)),
            )


def conformed(campaign: Campaign, model: Model) -> Campaign:
    """The campaign with the terrain and antennas that the model knows. Refuses one that lacks an input."""
    require_sites(campaign.links, campaign.source, campaign.config.transmitters)
    lacking = set(model.layers) - campaign.terrain.layers
    if missing := [layer for layer in LAYERS if layer in lacking]:
        wanted = [LAYERS[layer] for layer in missing if _IMPLIED_BY.get(layer) not in missing]
        flags = " ".join(f"--{layer} auto" for layer in model.info.get(AUTO_LAYERS, []))
        remedy = f"Give {flags}, as in training" if flags else "Supply the same kind of terrain"
        raise InputError(
            f"the model was trained with {' and '.join(wanted)}, which {campaign.source} lacks. "
            f"{remedy}, or train without it."
        )
    _warn_of_other_terrain(campaign.terrain, model)
    if unknown := [name for name in model.builders if not find_builder(name)]:
        raise InputError(
            f"the model uses the feature builder {unknown[0]!r}, which is not registered. "
            "Predict from Python, after importing the module that defines it."
        )
    if "rx_lat" in model.columns and "rx_lat" not in campaign.links:
        raise InputError(
            f"the model was trained on positions, and {campaign.source} has none. Add coordinates."
        )
    links = campaign.links
    patterned = ANTENNA_LOSS in model.builders["geometry"]
    if patterned and not has_patterns(links):
        raise InputError(
            f"the model was trained with antenna patterns, and {campaign.source} has none. "
            "Give tx_pattern or the beamwidths."
        )
    aimed = set(SECTOR) & set(model.columns)
    if not patterned and has_patterns(links) and aimed and not model.estimator._takes_patterns:
        log.warning(
            "The model has learned its sectors' pattern, so the given one is ignored. A newly trained auto takes it."
        )
        links = links.drop(columns=list(PATTERNS), errors="ignore")
    stated = [name for name in SECTOR if name not in aimed and name in links and links[name].notna().any()]
    if stated and not has_patterns(links) and not model.located:
        log.warning(
            "The model was trained without %s, so the antennas' aim changes nothing. Train with it.",
            " and ".join(stated),
        )
    if "tx_azimuth_deg" in aimed and not has_patterns(links) and model.estimator._takes_patterns:
        log.info(
            "The sectors have no beamwidth, so they are taken as 65° wide. tx_beamwidth_h_deg changes that."
        )
    # A sector column that is present but empty means omnidirectional antennas.
    links = links.assign(
        **{
            n: campaign.table[n]
            for n in SECTOR
            if n in model.columns and n in campaign.table and not model.located
        }
    )
    require(
        pd.DataFrame(columns=[*links, *campaign.table]),
        model.columns,
        campaign.source,
        campaign.config.transmitters,
    )
    report_untrained(model.layers, campaign.terrain)
    terrain = campaign.terrain.only(model.layers)
    report_unused({model.name: terrain.layers - set(model.info.get("unused_layers", ()))}, terrain)
    terrain = as_in_training(terrain, model.info, model.builders.get("land-cover", ()))
    return replace(campaign, links=links, terrain=terrain)


def as_baseline(model: Model) -> Pretrained:
    return Pretrained(model.estimator, model.power, _classes(model))


def read_model(path: Path) -> Model:
    return Model(**read_model_file(path), file=str(path))
