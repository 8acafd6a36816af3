"""What the user must hear about the exports, said once for all the files that it concerns."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.echo.blocks import Arrays
from geostrata.io.echo.regions import log_unused, zero_db
from geostrata.io.ids import loose
from geostrata.jobs.echo.echo_parts import Part, Rules
from geostrata.jobs.echo.echo_running import Entry
from geostrata.jobs.echo.inputs import several_frequencies
from geostrata.language import N_, count, tr
from geostrata.notes import inform, name_some, warn

_MOST_OF_A_KIND = 3
_WARNINGS = {
    "repeated_rows": N_("{names}: rows that repeat another were counted once ({n:,})."),
    "short_end": N_("{names}: the last interval lacks cells. Check that it is not cut short."),
    "only_schools": N_(
        "{names}: every row is in a region, so any empty water before the first and after the "
        "last is missing from the means."
    ),
    "invalid_logs": N_("{names}: intervals marked invalid or excluded have no data ({n:,})."),
    "nominal_thickness": N_(
        "{names}: no Thickness_mean, so cells were given their layer's full height. That "
        "overstates those cut by the seabed."
    ),
    "too_thick": N_(
        "{names}: cells are much thicker than their layer ({n:,}). Check the thickness for a code "
        "or another unit, since it multiplies Sv."
    ),
    "skipped": N_(
        "{names}: interval numbers are skipped ({n:,}). That water counts as not surveyed, so the "
        "means are too high if it had no fish. Keep every interval in the export."
    ),
    "coarse_cut": N_(
        "{names}: the depth range cuts through thick layers ({n:,}), whose fish were taken to be "
        "evenly spread."
    ),
    "coarse_bottom": N_(
        "{names}: the lowest layer is too thick to tell the density at the seabed (intervals: "
        "{n:,}). The dead zone is doubtful there."
    ),
    "loud": N_(
        "{names}: some cells are above -20 dB (intervals: {n:,}). They were counted, but may be "
        "the seabed."
    ),
    "no_seabed": N_(
        "{names}: no bottom_depth. Unless the seabed was masked, its echo is counted as fish."
    ),
    "unclassified": N_(
        "{names}: cells with an echo lack data at another frequency ({n:,}). They cannot be "
        "classified, and add nothing."
    ),
}
_REMARKS = {
    "from_transducer": N_(
        "{names}: depths are ranges from the transducer. {@transducer_depth} adds its draught."
    ),
    "other_class": N_("{names}: intervals in regions of other classes were left out ({n:,})."),
    "where": N_("{names}: rows left out by {@reading.where}: {n:,}."),
}
_STATUSES = {
    "unreadable": N_("Skipped as unreadable: {names}. exports.csv says why."),
    "given twice": N_("Given twice, and counted once: {names}."),
    "not an export": N_("Not exports, and not read: {names}."),
    "other frequency": N_("At another frequency, and not integrated: {names}."),
    "no rows": N_("Nothing is left to integrate in {names}."),
}


def settle_choices(entries: Sequence[Entry], rules: Rules) -> float | None:
    """Refuse to add up frequencies or categories unasked. Give the frequency integrated."""
    parts = [(entry, entry.part) for entry in entries if entry.part is not None]
    khz, asked = sorted({f for _, part in parts for f in part.seen.khz}), rules.wanted.khz
    if asked is None and khz and khz[-1] - khz[0] >= 0.5:
        raise several_frequencies(khz)
    if asked is not None and khz and not rules.wanted.takes(np.array(khz)).any():
        raise InputError(
            tr(
                "No export is at {khz:g} kHz. Give {@frequency} one of: {names}.",
                khz=asked,
                names=name_some((f"{one:g}" for one in khz), 20),
            )
        )
    for entry, part in (pair for pair in parts if pair[0].status == "read"):
        if part.seen.khz and not rules.wanted.takes(np.array([*part.seen.khz])).any():
            entry.status = "other frequency"
        elif not part.intervals:
            entry.status = "no rows"
    read = [(entry, part) for entry, part in parts if entry.status in ("read", "no rows")]
    if (unstated := [entry for entry, part in read if not part.seen.khz]) and (khz or asked):
        text = tr(
            "{names}: no frequency is stated, so it was taken to be {khz:g} kHz.",
            names=_labels(unstated),
            khz=asked or khz[0],
        )
        (warn if khz else inform)("unstated_frequency", text)
    _check_categories([part for _, part in read], rules.wanted.categories)
    _tell_of_other_categories(read, rules.wanted.categories)
    if rules.wanted.categories and (
        whole := [e for e, part in read if not (part.seen.categories or part.seen.is_sparse)]
    ):
        text = tr("{names}: no categories, so all the backscatter counts.", names=_labels(whole))
        warn("no_category", text)
    return asked or (khz[0] if khz else None)


def _check_categories(parts: Sequence[Part], asked: Sequence[str]) -> None:
    found = sorted(
        {name for part in parts for name in part.seen.categories}, key=lambda n: (len(n), n)
    )
    known = {loose(name) for name in found}
    if not asked and len(known) > 1:
        raise AmbiguousInputError(
            tr(
                "The exports hold several categories: {names}. Choose with {@category}. Repeat it "
                "to add some together.",
                names=name_some(found, 60),
            )
        )
    if parts and (absent := [name for name in asked if loose(name) not in known]):
        raise InputError(
            tr(
                "No export has the category {name!r}. Their categories are: {names}.",
                name=absent[0],
                names=name_some(found, 60) or "–",
            )
        )


def _tell_of_other_categories(read: Sequence[tuple[Entry, Part]], asked: Sequence[str]) -> None:
    """A file that lacks the chosen category gives zeros, wrongly if it has another name for it."""
    chosen = {loose(name) for name in asked}
    held = [(e, {loose(n): n for n in p.seen.categories}) for e, p in read if p.seen.is_sparse]
    beside = {key for _, own in held if chosen & set(own) for key in own}
    lacking = [(e, own) for e, own in held if not chosen & set(own) and set(own) - beside]
    if chosen and lacking:
        others = {name for _, own in lacking for key, name in own.items() if key not in beside}
        text = tr(
            "{names}: no {category}, so no fish. If it goes by another name there ({others}), add "
            "that with {@category}.",
            names=_labels([entry for entry, _ in lacking]),
            category=name_some(asked),
            others=name_some(sorted(others)),
        )
        warn("category_absent", text)


def _labels(entries: Sequence[Entry]) -> str:
    return name_some(dict.fromkeys(entry.export.label for entry in entries), 4)


def on_files(entries: Sequence[Entry]) -> None:
    """Tell of the files that were set aside, and of what was met in the others."""
    for status, text in _STATUSES.items():
        if own := [entry for entry in entries if entry.status == status]:
            tell = inform if status == "other frequency" else warn
            tell(status.replace(" ", "_"), tr(text, names=_labels(own)))
    read = [(e, e.part) for e in entries if e.part is not None and e.status in ("read", "no rows")]

    def met(kind: str) -> tuple[str, int]:
        own = [(entry, part.seen.tally[kind]) for entry, part in read if part.seen.tally[kind]]
        return _labels([entry for entry, _ in own]), sum(n for _, n in own)

    if (found := met("no_depths"))[1]:
        raise InputError(
            tr("{names}: cells have no depth, so no depth range can be applied.", names=found[0])
        )
    for kind, text in (_WARNINGS | _REMARKS).items():
        if (found := met(kind))[1]:
            (warn if kind in _WARNINGS else inform)(kind, tr(text, names=found[0], n=found[1]))
    if (found := met("zero_db"))[1]:
        inform("zero_db", zero_db(*found))
    if (found := met("log_unused"))[1]:
        warn("log_unused", log_unused(found[0]))
    said: Counter[str] = Counter()
    for note in (note for _, part in read for note in part.notes):
        said[note.code] += 1
        if note.level == "warning" or said[note.code] <= _MOST_OF_A_KIND:
            (warn if note.level == "warning" else inform)(note.code, note.message)


def on_intervals(intervals: Arrays, is_counted: np.ndarray) -> None:
    """Tell of the gaps in the data that count."""

    def tell(code: str, text: str, marked: np.ndarray) -> None:
        if n := int((marked & is_counted).sum()):
            warn(code, tr(text, count=count(n, "interval", "intervals")))

    no_data, no_place = np.isnan(intervals["sa"]), np.isnan(intervals["lon"])
    tell("no_data", N_("No data in {count}: sa is empty there, not 0."), no_data)
    tell(
        "missing_cells",
        N_("Cells with no data in {count} (n_missing). They add nothing, so sa may be low."),
        (intervals["n_missing"] > 0) & ~no_data,
    )
    tell(
        "bad_fix",
        N_("No usable fix in {count} (bad_fix). The position was interpolated in time."),
        intervals["bad_fix"] & ~no_place,
    )
    if "dead_zone_sa" in intervals:
        if np.isnan(intervals["bottom_m"]).all():
            raise InputError(
                tr(
                    "{@dead_zone} needs the depth of the seabed, which no export gives. In "
                    "Echoview, export Exclude_below_line_depth_mean."
                )
            )
        tell(
            "no_dead_zone",
            N_("No dead zone added in {count}: the seabed is unknown, or the data stop above it."),
            np.isnan(intervals["dead_zone_sa"]) & ~no_data,
        )
    if n_unplaced := int(no_place.sum()):
        text = tr("No position for {count}.", count=count(n_unplaced, "interval", "intervals"))
        warn("no_position", text)
