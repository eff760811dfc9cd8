"""The whole project as one zip file, in which the commands run and which the app opens again."""

import zipfile
from pathlib import Path, PurePosixPath

from pl_ml.commands.planner import project
from pl_ml.commands.planner.project import INPUTS, Settings, Site
from pl_ml.core.errors import InputError
from pl_ml.core.files import atomic_file, atomic_folder

BUNDLE = "project.zip"
_MOST_BYTES = 4 * 10**9


def pack(settings: Settings, results: list[str]) -> None:
    """The record, the inputs that it uses, and those of the `results` that are current."""
    antennas = [path.as_posix() for path in Path(INPUTS).rglob("antennas*")]
    own = [project.SETTINGS, project.CAMPAIGN, project.SITES, project.TODAY]
    paths = [
        *own,
        settings.log,
        settings.site_list,
        *settings.files.values(),
        settings.targets,
        *antennas,
        *results,
    ]
    with (
        atomic_file(Path(BUNDLE)) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for file in dict.fromkeys(project.files_at(Path(), paths)):
            if file.resolve().is_relative_to(Path.cwd().resolve()):
                archive.write(file, file.as_posix())


def is_bundle(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return project.SETTINGS in archive.namelist()
    except zipfile.BadZipFile:
        return False


def unpack(path: str) -> tuple[Settings, str]:
    """Its record, and the new folder under inputs/ that holds its files. Nothing else is touched."""
    home = project.place_for(Path(), "project", "opened")
    try:
        with zipfile.ZipFile(path) as archive, atomic_folder(Path(home)) as scratch:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise InputError(
                    f"{Path(path).name} unpacks to over 4 GB. Unpack it, and start the app in that folder."
                )
            archive.extractall(scratch)  # It keeps every name within the folder.
    except (zipfile.BadZipFile, NotImplementedError, RuntimeError, OSError) as error:
        raise InputError(f"{Path(path).name} is damaged. Download it again.") from error
    stored = project.read_settings(Path(home))

    def at_home(file: str) -> str:
        if PurePosixPath(file).parts[:1] not in ((), (INPUTS,)) or ".." in Path(file).parts:
            raise InputError(f"{Path(path).name} names a file outside itself. Download it again.")
        return file and f"{home}/{file}"

    def sites_at_home(sites: list[Site]) -> list[Site]:
        return [site | {key: at_home(site[key]) for key in site.keys() & {"tx_pattern"}} for site in sites]

    settings = stored.changed(
        **{name: at_home(getattr(stored, name)) for name in ("log", "site_list", "targets")},
        files={layer: at_home(file) for layer, file in stored.files.items()},
        plan=sites_at_home(stored.plan),
        today=None if stored.today is None else sites_at_home(stored.today),
        calibrated="",
    )
    if stored.comparison and stored.is_compared(Path(home)):
        settings = settings.changed(
            comparison=stored.comparison.model_copy(update={"campaign": settings.campaign_text()})
        )
    return settings, home
