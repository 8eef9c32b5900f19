"""Replacing the run in a folder that may also hold the user's own files.

The user's files never move, so no interruption can lose them. The manifest says "unfinished" while
calib's files are exchanged, and all old ones leave before any new one arrives, so a folder never
passes for a run that it is not.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from calib.core.notes import warn
from calib.core.version import __version__
from calib.outputs.folders import manifest as listing
from calib.outputs.folders.manifest import MANIFEST, REPORT
from calib.tables.atomic import new_folder, scratch_inside


@contextmanager
def run_draft(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files replace the run in `folder` if the block succeeds."""
    if not folder.exists():
        with new_folder(folder) as draft:
            yield draft
        return
    with scratch_inside(folder) as scratch:
        draft = scratch / "new"
        draft.mkdir()
        yield draft
        _exchange(folder, draft, scratch)


def set_aside(path: Path) -> None:
    """Keep a file of the user's, which stands in calib's way, under another name."""
    names = (f"{path.stem}.kept{n if n > 1 else ''}{path.suffix}" for n in count(1))
    kept = next(other for other in map(path.with_name, names) if not _stands(other))
    path.rename(kept)
    warn(
        f"{path} is not as calib wrote it, and its name is needed: it is kept as {kept.name}. "
        "Carry your changes over from there."
    )


def _stands(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _exchange(folder: Path, draft: Path, scratch: Path) -> None:
    earlier = listing.read_manifest(folder)
    listed = listing.listed_files(earlier) if earlier else {}
    old = [name for name, known in listed.items() if listing.as_written(folder, name, known)]
    # Each region of a comparison has a run of its own.
    runs = ["", *(name.removesuffix(MANIFEST) for name in old if name.endswith(f"/{MANIFEST}"))]
    reports = (run + REPORT for run in runs if listing.is_our_report(folder / run))
    old = list(dict.fromkeys([*old, *reports]))
    new = listing.digests(draft)
    del new[MANIFEST]
    edited = [name for name in listed if name not in old and listing.is_plain_file(folder, name)]

    # If the process is killed from here on, the next run finds both sets of files in this list.
    ours = {name: [listing.digest(folder / name)] for name in old}
    for name, value in new.items():
        ours.setdefault(name, []).append(value)
    marker = {"format_version": 1, "calib_version": __version__, "unfinished": ours}
    (scratch / "marker").write_text(listing.manifest_text(marker), "utf-8")
    if earlier:
        (scratch / "manifest").write_bytes((folder / MANIFEST).read_bytes())

    for path in _in_the_way(folder, [*new, *edited], old):
        set_aside(path)
    moves = [(folder / name, scratch / f"old-{index}") for index, name in enumerate(old)]
    moves += [(draft / name, folder / name) for name in new]
    try:
        (scratch / "marker").replace(folder / MANIFEST)
        for source, destination in moves:
            destination.parent.mkdir(exist_ok=True)
            source.rename(destination)
        (draft / MANIFEST).replace(folder / MANIFEST)
    except BaseException:
        _undo(moves, folder, scratch / "manifest")
        raise
    finally:
        for subfolder in {(folder / name).parent for name in (*old, *new)} - {folder}:
            with suppress(OSError):  # It is not empty.
                subfolder.rmdir()


def _in_the_way(folder: Path, needed: list[str], ours: list[str]) -> list[Path]:
    """What stands at a needed name, or where a needed subfolder must, and is not calib's."""
    found = []
    for name in needed:
        path = folder / name
        is_real_folder = path.parent.is_dir() and not path.parent.is_symlink()
        if path.parent != folder and _stands(path.parent) and not is_real_folder:
            found.append(path.parent)
        elif _stands(path) and name not in ours:
            found.append(path)
    return list(dict.fromkeys(found))


def _undo(moves: list[tuple[Path, Path]], folder: Path, earlier_manifest: Path) -> None:
    for source, destination in reversed(moves):
        if destination.exists() and not source.exists():
            destination.rename(source)
    if earlier_manifest.exists():
        earlier_manifest.replace(folder / MANIFEST)
    else:
        (folder / MANIFEST).unlink(missing_ok=True)
