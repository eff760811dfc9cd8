"""The example at the end of each command's help. Most run as they are in the demo's folder simulated-town."""

EXAMPLES = {
    "demo": "--out demo",
    "app": "--port 8080",
    "datasets": "get recife",
    "datasets get": "recife --out recife",
    "check": "drive.csv --transmitters sites.csv",
    "locate": "drive.csv --out located.csv",
    "terrain": "info dem.tif",
    "terrain get": "--site 44.27,-71.30 --radius-km 10",
    "terrain build": "contours.geojson --out built.tif",
    "terrain info": "dem.tif --out relief.png",
    "benchmark": "campaign.toml --out results",
    "train": "campaign.toml --out town.plml",
    "calibrate": "campaign.toml --min-distance-km 0.1 --out calibration",
    "models": "hata",
    "run": "experiments/public.toml",
    "predict": "town.plml route.gpx --transmitters sites.csv --dem dem.tif --out route.csv",
    "coverage": "town.plml sites.csv --dem dem.tif --radius-km 2 --out map",
    "mesh": "auto sites.csv --dem dem.tif --threshold-dbm -100 --out mesh",
    "place": "auto sites.csv --targets drive.csv --dem dem.tif --threshold-dbm -80 --count 1 --out place",
    "link": "--tx -6,-34.01 --rx -6,-33.99 --tx-height-m 30 --rx-height-m 2 --frequency-mhz 800 --dem dem.tif",
    "fading": "recording.csv --frequency-mhz 900 --out fading",
    "convert": "--frequency-mhz 900 --field-dbuv-m 60",
}


def example(command: str) -> str:
    return f"Example: pl-ml {command} {EXAMPLES[command]}"
