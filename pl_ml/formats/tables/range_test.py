"""Meshtastic's rangetest.csv, whose lines are not CSV as the firmware writes them."""

import re
from collections.abc import Iterator
from itertools import chain

_HEADER = re.compile(r'(?im)^ *"?time\W+from\W+sender.name\W.*([\t;,])\W*payload.*')
# The sender's name has no quotes. It ends at the eight numbers before the payload.
_NAME = re.compile(r'(?m)^([\d?:]+,-?\d+,)([^"\n].*?)(?=(?:,[-\d.]+){8},["<A-Za-z])')


def mended(blocks: Iterator[str]) -> Iterator[str]:
    """Firmware 2.7.13 to 2.7.26 writes each RSSI after the line break, so it opens the next line."""
    first = next(blocks, "")
    if not (header := _HEADER.search(first, endpos=10_000)):
        return chain([first], blocks)
    top, rows, mark = first[: header.end()], first[header.end() :] + "".join(blocks), header[1]
    late = rf'(?m){mark}?((?:\n *)+)"?(-?\d+)"? *{mark}(?:(?= *"?[\d?]+:)|["{mark} ]*$)'
    rows, moved = re.subn(late, rf"{mark}\2\1", rows)
    if moved and "rssi" not in header[0].lower():  # Older firmware began the file.
        top = f"{top.rstrip(mark)}{mark}rx rssi"
    rows = _NAME.sub(lambda row: '{}"{}"'.format(row[1], row[2].replace('"', '""')), rows)
    # A level that opens the first row is that of a row which was deleted.
    return iter([top + "\n" + rows.partition("\n")[2]])
