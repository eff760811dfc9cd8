"""Choosing, for each standard column, among the user's columns that could serve."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd

from pl_ml.core.columns import NUMBERS, STANDARD, TARGETS, all_forms, other_forms
from pl_ml.core.errors import InputError
from pl_ml.formats.headers.meanings import SITE_HEIGHT, Rule, meaning
from pl_ml.formats.headers.unit_columns import names_a_unit, unit_beside
from pl_ml.formats.headers.units import units_of
from pl_ml.formats.headers.values import Column, loose_numbers, sample_of
from pl_ml.formats.headers.vocabulary import WORDS
from pl_ml.formats.headers.words import read_header

_BUDGET = ("tx_power_dbm", "tx_gain_dbi", "tx_loss_db")
# Without one of these a prediction still comes out, but wrong. So a site list's doubtful one is an error.
_SILENT_IF_ABSENT = (
    *_BUDGET,
    "eirp_dbm",
    "erp_dbm",
    "tx_azimuth_deg",
    "tx_tilt_deg",
    "tx_beamwidth_h_deg",
    "tx_beamwidth_v_deg",
)
# What decides about one column comes before it.
_FIRST = ("tx_lat", "rx_lat", "frequency_mhz", *TARGETS, "tx_ground_m", "tx_height_m", "eirp_dbm", "erp_dbm")
_TALLEST_MAST_M = 100
_STRONGEST_PHONE_DBM = 33
_WEAKEST_MAST_DBM = 9
_PLACE_IN_A_LIST = re.compile(r"(?<![\d.])\d\d?(?![\d.]| ?[GgMm])")
_MOST_POWER_STEPS = 8  # LoRaWAN has eight.


def total(columns: Sequence[Column]) -> pd.Series:
    """The sum of the columns. An empty cell counts as 0, unless all are empty."""
    return reduce(lambda a, b: a.add(b, fill_value=0), (column.values for column in columns))


def share_rows(columns: Sequence[Column]) -> bool:
    """Whether some row has a value in more than one of them."""
    return bool((sum(column.values.notna().to_numpy() for column in columns) > np.int64(1)).any())


def _agree(first: Sequence[Column], second: Sequence[Column]) -> bool:
    """Whether two readings differ by no more than rounding, wherever the second has a value."""
    own = units_of(first[0].standard)[0]
    position = first[0].standard.endswith(("_lat", "_lon"))
    rounding = 1e-4 if position else {"km": 0.01, "m": 0.5, "MHz": 0.5}.get(own, 0.1)
    other = total(second)
    return bool((np.isclose(total(first), other, rtol=0, atol=rounding) | other.isna()).all())


@dataclass
class Chooser:
    """Fills `chosen`, which starts with what the user mapped, and says in `unused` why a column was passed over."""

    table: pd.DataFrame
    source: str
    sites: bool
    decimal_comma: bool
    chosen: dict[str, list[Column]]
    settled: Collection[str]
    unused: dict[str, str] = field(default_factory=dict)
    repeats: set[str] = field(default_factory=set)
    cautions: list[str] = field(default_factory=list)

    @property
    def section(self) -> str:
        return f"[{'transmitter_columns' if self.sites else 'columns'}] in a campaign.toml"

    def choose(self) -> None:
        taken = {column.name for columns in self.chosen.values() for column in columns}
        offers: dict[str, list[tuple[Rule, Column]]] = {standard: [] for standard in _FIRST}
        names = [name for name in self.table if name not in (*STANDARD, *taken) and not names_a_unit(name)]
        plain = filter(None, (meaning(read_header(name), self.sites, wide=True) for name in names))
        wide = not self.has("tx_id") and all(rule.standard not in TARGETS for rule in plain)
        for name in names:
            if rule := meaning(read_header(name), self.sites, wide=wide):
                offers.setdefault(rule.standard, []).append((rule, self.column(rule.standard, name)))
        for standard, candidates in offers.items():
            if not candidates:
                continue
            if self._is_needless(standard):
                self._note_repeats(standard, [column for _, column in candidates])
            elif standard not in NUMBERS:
                self.chosen[standard] = [max(candidates, key=lambda offer: offer[0].rank)[1]]
            elif columns := self.best(standard, self._sound(standard, candidates)):
                self.chosen[standard] = columns

    def has(self, *names: str) -> bool:
        return any(self.chosen.get(name, name in self.table) for name in names)

    def column(self, standard: str, name: str) -> Column:
        unit = "" if name == standard else unit_beside(self.table, name)
        return Column(standard, self.table[name], self.source, self.decimal_comma, unit)

    def columns(self, standard: str) -> list[Column]:
        """Those that give a standard column which the table `has`."""
        return self.chosen.get(standard) or [self.column(standard, standard)]

    def _cells(self, standard: str) -> pd.Series:
        return self.chosen[standard][0].cells if self.chosen.get(standard) else self.table[standard]

    def _is_needless(self, standard: str) -> bool:
        if standard in self.chosen or standard in self.table:
            return True
        if standard in TARGETS:
            return self.has(*TARGETS)
        if standard.endswith(("_x", "_y")):
            return self.has(f"{standard[:2]}_lat")
        if standard == "snr_db":
            return any(column.header.has("rsrp rscp rxlev") for column in self.chosen.get("rx_power_dbm", ()))
        others = [name for name in other_forms(standard) if self.has(name)]
        if standard in ("erp_dbm", "tx_height_asl_m"):  # These fill the gaps of the usual form.
            return any(loose_numbers(sample_of(self._cells(name))).notna().all() for name in others)
        return bool(others) and standard != "tx_height_m"

    def _note_repeats(self, standard: str, columns: list[Column]) -> None:
        """A table that we wrote has the user's columns beside the standard ones. They need no warning."""
        declined = self.chosen.get(standard) == []
        if declined or standard in TARGETS or (standard in self.table and not self.sites):
            self.repeats.update(column.name for column in columns)
        elif standard.endswith(("_lat", "_lon", "_x", "_y", "_mhz", "_km", "snr_db", "route")):
            return
        elif used := [name for name in all_forms(standard) if self.has(name)]:
            self.unused |= {column.name: f"{self._cells(used[0]).name} is used instead" for column in columns}

    def _doubt(self, rule: Rule, column: Column) -> str:
        if column.doubt:
            return column.doubt
        if rule.rank == SITE_HEIGHT and not self.has("tx_ground_m") and column.values.max() > _TALLEST_MAST_M:
            return "it is more likely the ground's height than the antenna's"
        if self.sites and column.may_be_watts and column.sample.max() < _WEAKEST_MAST_DBM:
            return f"{column.sample.max():g} is too little for a mast in dBm, and may be in watts"
        if not self.sites and column.may_be_an_amplifier:
            return "it is more likely an amplifier's gain than the antenna's"
        if (
            not self.sites
            and rule.standard == "tx_power_dbm"
            and rule.rank < 2
            and self._is_the_phones(column)
        ):
            return "it varies for one transmitter, so it is the phone's own power"
        return ""

    def _is_the_phones(self, power: Column) -> bool:
        keys = [sample_of(self._cells(n)) for n in ("tx_id", "tx_lat", "frequency_mhz") if self.has(n)]
        if power.sample.empty:
            return False
        values_dbm = sample_of(power.values)
        groups = [key.astype(str).to_numpy() for key in keys] or np.zeros(len(values_dbm))
        steps = values_dbm.groupby(groups, dropna=False).nunique().max()
        cellular = any(c.header.has("rsrp rscp rxlev") for c in self.chosen.get("rx_power_dbm", ()))
        weak = values_dbm.median() <= _STRONGEST_PHONE_DBM
        if weak and self.has("rx_power_dbm") and steps > (1 if cellular else _MOST_POWER_STEPS):
            return True
        if steps > 1 and weak:
            self.cautions.append(
                f"column {power.name} varies for one transmitter. That is right only if it is the power of the "
                f'signal that was measured; if not, write tx_power_dbm = "" under {self.section}.'
            )
        return False

    def _sound(self, standard: str, offers: list[tuple[Rule, Column]]) -> list[tuple[Rule, Column]]:
        """The candidates that their values bear out."""
        numeric = [offer for offer in offers if len(offer[1].sample) or standard.endswith(("_lat", "_lon"))]
        if not numeric:
            # Where the name leaves no doubt, an empty column stays empty, and text is refused cell by cell.
            vital = standard in TARGETS or standard in ("frequency_mhz", "distance_km") or self.sites
            numeric = [o for o in offers if o[0].rank >= 1 and (vital or _is_empty(o[1].cells))]
        doubts = {column.name: self._doubt(rule, column) for rule, column in numeric}
        sound = [offer for offer in numeric if not doubts[offer[1].name]]
        for rule, column in numeric:
            if not (doubt := doubts[column.name]):
                continue
            outranked = not rule.part and any(other.rank >= rule.rank for other, _ in sound)
            if not outranked and self._must_stop(rule):
                own = units_of(standard)[0]
                raise InputError(
                    f"{self.source}, column {column.name}: {doubt}. Put its unit in its name, as in '({own})'; or "
                    f'under {self.section} write {standard} = "{column.name} [UNIT]", or {standard} = "" to do '
                    "without it."
                )
            if standard == "rx_power_dbm" and not sound:
                doubt += f'; give its unit as in "{column.name} [LTE ASU]", or GSM ASU, RxLev, -dBm or dBm'
            if standard in (*TARGETS, "distance_km", "frequency_mhz") and (sound or rule.rank < 1):
                self.repeats.add(column.name)
            else:
                self.unused[column.name] = doubt
        return sound

    def _must_stop(self, rule: Rule) -> bool:
        standard = rule.standard
        if any(name in self.settled for name in all_forms(standard)):
            return False
        if standard == "frequency_mhz":
            return rule.rank >= 1
        if standard in _BUDGET and self.has(*all_forms("eirp_dbm")):
            return False
        return self.sites and standard in _SILENT_IF_ABSENT

    def best(self, standard: str, offers: list[tuple[Rule, Column]]) -> list[Column]:
        if not offers:
            return []
        if standard == "rx_power_dbm":
            self.repeats.update(column.name for _, column in offers)
            offers = _likeliest_levels(offers)

        def specific(offer: tuple[Rule, Column]) -> tuple[float, bool, bool]:
            rule, column = offer
            return (
                rule.rank + 0.75 * (column.header.terms == {"rsrp"}),
                "csi" not in column.header.words,
                "aside" not in column.header.terms,
            )

        wholes = [offer for offer in offers if not offer[0].part]
        top = max(map(specific, wholes), default=(-np.inf,))
        # The native unit first, since the others are often rounded from it.
        tied = sorted(
            (offer[1] for offer in wholes if specific(offer) == top),
            key=lambda column: (bool(column.how_converted), not column.unit),
        )
        # Some sites may be listed in dBm and others in watts.
        readings = [tied] if self.sites and tied and not share_rows(tied) else [[column] for column in tied]
        parts = self._parts(standard, [column for rule, column in offers if rule.part])
        # A column headed "total" outranks the parts. A plain one beside them may be the total, or one more part.
        if parts and top[0] < 2 and (not tied or total(parts).fillna(0).any()):
            readings.append(parts)
        if rivals := [reading for reading in readings[1:] if not _agree(readings[0], reading)]:
            return self._undecided(standard, readings[0], rivals[0], guessing=top[0] < 0 and not self.sites)
        best = readings[0]
        if standard == "tx_tilt_deg" and tied and len(parts) == 1 and len(readings) > 1 and top[0] < 2:
            return self._undecided(standard, best, parts)
        if self.sites and parts and (lacking := total(best).isna() & total(parts).fillna(0).ne(0)).any():
            summed = " + ".join(column.name for column in parts)
            raise InputError(
                f"{self.source}, row {lacking.idxmax()}: {best[0].name} is empty, though its parts are given. "
                f'Fill it in, or under {self.section} write {standard} = "{summed}".'
            )
        self.repeats.update(column.name for column in (*tied, *parts))
        for rule, column in offers:
            if standard in TARGETS or standard.endswith(("_lat", "_lon", "_mhz", "_km")):
                self.repeats.add(column.name)
            elif column.name not in self.repeats:
                self.unused[column.name] = f"{best[0].name} is used instead"
            if any(column is used for used in best):
                self._caution(rule, column)
        return best

    def _parts(self, standard: str, columns: list[Column]) -> list[Column]:
        """One column for each part, such as the electrical tilt or the jumper's loss."""
        kinds: dict[frozenset[str], Column] = {}
        for column in columns:
            header = column.header
            feeders = frozenset(word.rstrip("s") for word in header.words if "feeder" in WORDS.get(word, ()))
            first = kinds.setdefault(feeders or header.terms & {"electrical", "mechanical"}, column)
            if first is not column and not _agree([first], [column]):
                return self._undecided(standard, [first], [column])
            self.repeats.add(column.name)
        return list(kinds.values())

    def _undecided(
        self, standard: str, one: list[Column], other: list[Column], *, guessing: bool = False
    ) -> list[Column]:
        first, second = (" + ".join(column.name for column in reading) for reading in (one, other))
        if guessing or standard in self.settled or standard in ("snr_db", "rx_ground_m", "tx_ground_m"):
            self.unused |= {c.name: f"both {first} and {second} could be {standard}" for c in (*one, *other)}
            return []
        added = (
            f', or "{first} + {second}" if they add up'
            if standard.endswith(("tilt_deg", "x_loss_db"))
            else ""
        )
        raise InputError(
            f"{self.source}: both {first} and {second} could be {standard}. Remove one, or choose under "
            f'{self.section}, as in {standard} = "{first}"{added}.'
        )

    def _caution(self, rule: Rule, column: Column) -> None:
        """Say so where a reading is likely, but not sure."""
        if rule.rank == SITE_HEIGHT and not self.has("tx_ground_m"):
            taken = "the antenna's height above the ground. If it is the ground's, map it to tx_ground_m"
        elif rule.standard == "tx_height_asl_m" and rule.rank < 2:
            taken = "the antenna's height above sea level. If it is above the ground, map it to tx_height_m"
        elif rule.rank < 0:
            taken = f'{rule.standard} on part of its name. If it is not, write {rule.standard} = ""'
        elif column.may_be_watts:
            taken = f'dBm. If it is in watts, write {rule.standard.removesuffix("dbm")}w = "{column.name}"'
        else:
            return
        self.cautions.append(f"column {column.name} is taken as {taken} under {self.section}.")


def _likeliest_levels(offers: list[tuple[Rule, Column]]) -> list[tuple[Rule, Column]]:
    """One that varies beats a placeholder; a cell's own beats the whole channel's; the first of a list, the rest."""

    def merit(column: Column) -> tuple[bool, bool]:
        credible = len(column.sample) < 100 and column.sample.between(-139, -25).any()
        return column.sample.nunique() > 1 or credible, column.header.has("rsrp rscp")

    top = max(merit(column) for _, column in offers)
    ordered = sorted(offers, key=lambda offer: [-int(n) for n in _PLACE_IN_A_LIST.findall(offer[1].name)])
    return list({_PLACE_IN_A_LIST.sub("0", o[1].name): o for o in ordered if merit(o[1]) == top}.values())


def _is_empty(cells: pd.Series) -> bool:
    return not sample_of(cells).dropna().astype(str).str.strip().any()
