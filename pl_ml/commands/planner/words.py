"""The library's messages in the page's words, and the change that a finding's advice stands for."""

import re
from typing import Any

# In order. The page has no flags, and keeps its files to itself.
_IN_THE_PAGE = (
    (r", as in \w+ = \"\d+\"(?= under \[)", ""),
    (r"map (?:it|them|one) under \[\w+\] in a campaign\.toml", "choose the column under Data"),
    (r"map ([^.]*) under \[\w+\] in a campaign\.toml", r"choose \1 under Data"),
    (r"give (?:a constant|constants) with --set \S*\w", "type it under “About this log”"),
    (r"with --set \w+=\.\.\. --set \w+=\.\.\.", "under “About this log”"),
    (r"[Gg]ive --set serving=true, and otherwise --set serving=false", "accept this"),
    (r"--set serving=false if not", "if not, say so under “About this log”"),
    (r"Give --add-snr to correct it, or --no-add-snr if", "Accept to correct it, unless"),
    (
        r"--add-snr takes the noise (.*)\. Leave it out",
        r"the SNR takes the noise \1. Untick that under “About this log”",
    ),
    (r"Give --missed-from the column", "As the packet counter, choose the column"),
    (r"give --missed-from (?:\"[^\"]*\"|\S*\w)", "accept this"),
    (r"leave out --missed-from", "choose no packet counter"),
    (
        r"If it mixes several devices, name their column with --device\. Otherwise sort",
        "Keep one device, and sort",
    ),
    (r",? as in --(?:set \S*\w|crs EPSG:\d+)", " under “About this log”"),
    (r"give --set \w+=\S*\w", "accept this, or type it under “About this log”"),
    (r"give --sea", "tick “Missing ground is sea”"),
    (r"--sea leaves", "“Missing ground is sea” leaves"),
    (r"\(--dem(?: or --profiles)?\)", "(Terrain, under Data)"),
    (r" \((?:--clutter|pl-ml train)\)", ""),
    (r"; `pl-ml [^.;]*", ""),
    (r"(?:with )?--transmitters", "under Data"),
    (r"--crs", "the coordinate system under “About this log”"),
    (r"Raise --resolution-m, lower", "Lower"),
    (r"--resolution-m cannot be .*", "the radius is too small to map. Raise it."),
    (r"--radius-km", "the radius"),
    (r"--threshold-dbm", "the threshold"),
    (r"--noise-dbm", "the noise"),
    (r"(?<=no )--dem\b|(?<= a )--dem\b", "terrain model"),
    (r"--dem\b", "ground heights"),
    (r"--buildings\b", "buildings"),
    (r"--clutter\b(?!-)", "land cover"),
    (r"--split \S*\w", "the held-out test"),
    (r"Choose a finer split, .*?, or give", "Give"),
    (r" Choose another split[^.]*\.|, or choose another split", ""),
    (r"`?pl-ml check`?", "the check under Data"),
    # An upload may have one of the app's own names, so its folder goes only after those have.
    (r"(?<![\w/\\-])(?:sites|today)\.csv", "the plan"),
    (r"\.comparing\.toml|(?<!a )(?<!no )\bcampaign\.toml", "the log"),
    (r"(?:\S*[/\\])?inputs[/\\]terrain(?:-\d+)?[/\\]tiles(?![/\\])", "the terrain"),
    (r"(?:\S*[/\\])?inputs[/\\](?:[\w-]+[/\\])+", ""),
    # What is left of a flag has no control here, so its remark, its clause or its sentence goes.
    (r" ?\([^()]*--[a-z][^()]*\)", ""),
    (r", or [^;,.]*--[a-z](?:[^.;,]|\.(?=\S))*", ""),
    (r"(?<=\.) (?:[^.]|\.(?=\S))*(?:--[a-z]|`pl-ml)(?:[^.]|\.(?=\S))*(?:\.|$)", ""),
    (r"[;,] [^;,]*--[a-z](?:[^.;]|\.(?=\S))*", ""),
    (r"--([a-z][\w-]*)", lambda found: found[1].replace("-", " ")),
)
TITLES = {
    "tx_id": "Cell or gateway",
    "rx_lat": "Latitude",
    "rx_lon": "Longitude",
    "rx_power_dbm": "Level",
    "path_loss_db": "Path loss",
    "distance_km": "Distance",
    "tx_lat": "Site latitude",
    "tx_lon": "Site longitude",
    "tx_height_m": "Antenna height",
    "rx_height_m": "Receiver height",
    "frequency_mhz": "Frequency",
    "eirp_dbm": "EIRP",
    "tx_power_dbm": "Transmit power",
    "tx_gain_dbi": "Site antenna gain",
    "rx_gain_dbi": "Receiver antenna gain",
    "rx_sensitivity_dbm": "Receiver's limit",
    "max_path_loss_db": "Greatest loss heard",
    "tx_azimuth_deg": "Azimuth",
    "tx_tilt_deg": "Downtilt",
    "tx_beamwidth_h_deg": "Beam across",
    "tx_beamwidth_v_deg": "Beam up and down",
    "snr_db": "SNR",
    "tx_ground_m": "Ground at the site",
    "rx_ground_m": "Ground at the receiver",
}


def in_page_words(message: str) -> str:
    for pattern, words in _IN_THE_PAGE:
        message = re.sub(pattern, words, message)
    return re.sub(rf"\b({'|'.join(TITLES)})\b", lambda found: f"“{TITLES[found[1]]}”", message)


def advised(message: str) -> dict[str, Any]:
    """The fields of the record that a finding's flag would set. `constant` is a name with its value."""
    if "--set serving=true" in message:
        return {"serving": True}
    if "Give --add-snr" in message:
        return {"add_snr": True}
    if found := re.search(r'--missed-from (?:"([^"]*)"|(\S+))', message):
        return {"missed_from": found[1] or found[2]}
    if found := re.search(r"give --set (rx_sensitivity_dbm|max_path_loss_db)=(-?[\d.]*\d)", message):
        return {"constant": (found[1], float(found[2]))}
    return {}
