"""Classical models as pure array functions. Each returns the loss in dB between isotropic antennas.

`p1812` and `itm` take a batch of `Profiles`, and return that as "loss_db" among their inner terms.
"""

from pl_ml.classical.basic import free_space, log_distance
from pl_ml.classical.bertoni import chung_bertoni, crosby, escudero, maciel_bertoni_xia, walfisch_bertoni, xia
from pl_ml.classical.ground import blomquist_ladell, egli, lee, plane_earth, two_ray
from pl_ml.classical.hata import ccir, cost231_hata, hata, modified_hata
from pl_ml.classical.itu1812.model import p1812
from pl_ml.classical.longley_rice.model import itm, itm_area
from pl_ml.classical.natal import natal_statistical, random_walk
from pl_ml.classical.obstacles import fresnel_radius_m, knife_edge, rounded_obstacle
from pl_ml.classical.okumura import okumura
from pl_ml.classical.spm import spm
from pl_ml.classical.surveys import ecc_33, ibrahim_parsons, kitao_ichitsubo, sui
from pl_ml.classical.tr38901 import tr38901_rma, tr38901_uma, tr38901_umi
from pl_ml.classical.walfisch import cost231_wi
from pl_ml.terrain.profiles import Profiles

__all__ = [
    "Profiles",
    "blomquist_ladell",
    "ccir",
    "chung_bertoni",
    "cost231_hata",
    "cost231_wi",
    "crosby",
    "ecc_33",
    "egli",
    "escudero",
    "free_space",
    "fresnel_radius_m",
    "hata",
    "ibrahim_parsons",
    "itm",
    "itm_area",
    "kitao_ichitsubo",
    "knife_edge",
    "lee",
    "log_distance",
    "maciel_bertoni_xia",
    "modified_hata",
    "natal_statistical",
    "okumura",
    "p1812",
    "plane_earth",
    "random_walk",
    "rounded_obstacle",
    "spm",
    "sui",
    "tr38901_rma",
    "tr38901_uma",
    "tr38901_umi",
    "two_ray",
    "walfisch_bertoni",
    "xia",
]
