"""What a mesh does to its packets: it relays them, so their level is another hop's, and it coarsens their positions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pl_ml.campaign.screening.finding import Finding
from pl_ml.core.columns import labels
from pl_ml.core.geodesy import coarse_square_deg
from pl_ml.formats.logs.column import Log


def _under_the_usual_limit(log: Log) -> pd.Series:
    """Each relay takes one off the hop limit, so a sender's highest is the nearest to a direct packet."""
    limit = log.codes("hoplimit")
    # A node may give range tests ("seq 17") another limit than its positions ("<POSITION_APP>") and messages.
    kind = log.text("payload").str.extract(r"^(seq |<\w+>)", expand=False).fillna("")
    return limit < limit.groupby([log.text("from", "sender", "fromid"), kind]).transform("max")


def relayed(table: pd.DataFrame) -> Iterator[Finding]:
    log = Log(table)
    effect = "so the level is not that of the path from the sender"
    if name := log.first("viamqtt"):
        rows = log.text("viamqtt").str.lower().isin(["true", "1"])
        yield Finding("relayed", rows.to_numpy(), f"{name} says that it came over the internet, {effect}")
    # ChirpStack's Gateway Mesh gives the relay's level under the border gateway's id.
    for name in (name for key, name in log.names.items() if key.endswith("metadatarelayid")):
        yield Finding("relayed", (labels(table[name]) != "").to_numpy(), f"{name} names a relay, {effect}")
    if name := log.first("hopsaway", "hopstaken"):
        rows = log.codes("hopsaway", "hopstaken") > 0
        yield Finding("relayed", rows.to_numpy(), f"{name} is over 0, {effect}")
    elif name := log.first("hoplimit"):
        # Old firmware leaves the hop start at 0.
        start = log.codes("hopstart")
        rows = (log.codes("hoplimit") < start).where(start > 0, _under_the_usual_limit(log))
        usual = log.first("hopstart") or "the sender's highest"
        yield Finding("relayed", rows.to_numpy(bool), f"{name} is under {usual}, {effect}")


def coarsened(links: pd.DataFrame) -> Iterator[Finding]:
    for end in (end for end in ("tx", "rx") if f"{end}_lat" in links):
        side_deg = coarse_square_deg(links[f"{end}_lat"].to_numpy(float), links[f"{end}_lon"].to_numpy(float))
        if np.count_nonzero(side_deg) > len(links) / 1000:  # A few true fixes in a million fit by chance.
            off_km = 111.2 * side_deg.max() / np.sqrt(2)  # From the middle to a corner.
            message = (
                f"the position in {end}_lat and {end}_lon has reduced precision, as a Meshtastic channel sends it, "
                f"and may be off by {off_km:.2g} km. For one fixed node, give the true one with "
                f"--set {end}_lat=... --set {end}_lon=...; otherwise log again with precise location on"
            )
            yield Finding("coarse-position", side_deg > 0, message)
