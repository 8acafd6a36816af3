"""Pairs of coordinates: packed or projected forms, bad fixes, lost signs and swapped axes."""

import numpy as np

from geostrata.crs import from_lonlat, parse_crs
from geostrata.errors import AmbiguousInputError
from geostrata.io.angles import Angles, unpack_angles
from geostrata.io.cells import Field
from geostrata.io.strays import SWAPPED, find_strays
from geostrata.language import tr
from geostrata.notes import inform, name_rows, warn
from geostrata.options import ReadOptions

# The only place where a file's own numbers can prove a slip. Mirrored or swapped, this box lies
# in Central Asia or the Southern Ocean.
_HOME = {"west": -72.0, "east": -54.5, "south": 41.0, "north": 60.0}
_CODES = (999.0, 9999.0, 99999.0, 999.9, 999.99, 999.999, 9999.9, 9999.99)
_NEAR_DEG = 5.0


class SwappedAxesError(AmbiguousInputError):
    """A whole file's longitudes and latitudes look exchanged."""


def to_positions(
    lon: Angles,
    lat: Angles,
    options: ReadOptions,
    near: tuple[float, float] | None,
    *,
    keep_swapped: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Give longitudes and latitudes in degrees, both NaN where the fix is missing or impossible.

    ``near`` is a position that the data should lie close to, known from another input. With
    ``keep_swapped``, a latitude past 90° is left for the caller if it looks like a longitude.
    """
    source = lon.field.source
    x, y = lon.values, lat.values
    coded = _is_code(x) | _is_code(y) | ((x == 0) & (y == 0))
    if coded.any():
        x, y = np.where(coded, np.nan, x), np.where(coded, np.nan, y)
    if options.angles != "degrees":
        x, y = _to_degrees(lon, lat, x, y, options)
    if lacks_west_sign(x, y, source, options, near, signed=lon.signed):
        x = -np.abs(x)
    bad = ~((np.abs(y) <= 90) & (x >= -180) & (x <= 360))
    if keep_swapped and bad.any() and not bad.all():
        bad[bad] = find_strays(x, y).kind[bad] != SWAPPED
    if bad.any():
        x, y = np.where(bad, np.nan, x), np.where(bad, np.nan, y)
        if not bad.all():
            warn(
                "bad_position",
                tr(
                    "{file}: {rows}: the position is blank, a code or impossible, and was read as "
                    "unknown.",
                    file=source,
                    rows=name_rows(lon.field.rows[bad]),
                ),
            )
        elif not np.isnan(lon.values + lat.values).all():
            lat.field.fail(
                bad,
                tr(
                    "is not part of a possible position. Check {@reading.angles} and "
                    "{@reading.axes}."
                ),
            )
    if (x > 180).any():
        x = np.where(x > 180, x - 360, x)
    return x, y


def _is_code(values: np.ndarray) -> np.ndarray:
    coded = np.abs(values) >= min(_CODES)
    coded[coded] = np.isin(np.abs(values[coded]), _CODES) | (np.abs(values[coded]) > 1e30)
    return coded


def _to_degrees(
    lon: Angles, lat: Angles, x: np.ndarray, y: np.ndarray, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Unpack or unproject, if most latitudes are too large to be degrees."""
    large = np.abs(y) > 180
    form = options.angles
    if form is None and large.sum() <= 0.5 * np.isfinite(y).sum():
        if _look_like_minutes(x, y):
            text = tr(
                "{file}: the decimals of the positions never pass .60, as if 48.37 meant 48°37′. "
                "If so, use {@reading.angles:dd.mm}; if not, {@reading.angles:degrees}.",
                file=lon.field.source,
            )
            warn("minutes_as_decimals", text)
        return x, y
    if form is None and options.input_crs is not None:
        crs = parse_crs(options.input_crs, "reading.input_crs")
        if crs.is_projected:
            return from_lonlat(crs).transform(x, y, direction="INVERSE")
    if form is None:
        fits = (np.abs(unpack_angles(y, "ddmm")) <= 180) & (np.abs(unpack_angles(x, "ddmm")) <= 180)
        if fits.sum() < 0.95 * np.isfinite(x + y).sum():
            lat.field.fail(
                large,
                tr(
                    "is not a latitude in degrees. If positions are in metres, name their system "
                    "with {@reading.input_crs}. If they are packed, use {@reading.angles:ddmm} or "
                    "{@reading.angles:ddmmss}."
                ),
                AmbiguousInputError,
            )
        form = "ddmm"
        inform(
            "packed_angles", tr("{file}: positions were read as DDMM.mm.", file=lon.field.source)
        )
    lat.field.refuse(
        lat.bare & (np.abs(y) <= 90) & (np.abs(y) > 0) & (np.nanmedian(np.abs(y)) > 1000),
        tr("is in degrees, among packed positions. Write them all in one way."),
    )
    return (
        np.where(lon.bare, unpack_angles(x, form), x),
        np.where(lat.bare, unpack_angles(y, form), y),
    )


def _look_like_minutes(x: np.ndarray, y: np.ndarray) -> bool:
    """Tell whether positions run up to .60 and go on from the next whole degree, as minutes do."""
    sizes = np.abs([axis[:: len(x) // 20_000 + 1] for axis in (x, y)])
    degrees, decimals = np.divmod(sizes[:, np.isfinite(sizes).all(axis=0)], 1)
    if decimals.shape[1] < 20 or decimals.max() >= 0.6:
        return False
    return any(
        np.isin(whole[part > 0.57] + 1, whole[(part > 0) & (part < 0.03)]).any()
        for whole, part in zip(degrees, decimals, strict=True)
    )


def lacks_west_sign(
    x: np.ndarray,
    y: np.ndarray,
    source: str,
    options: ReadOptions,
    near: tuple[float, float] | None,
    *,
    signed: bool = False,
) -> bool:
    """Tell from where the data lie if longitudes lack their sign. Stop if axes look swapped."""
    known = np.isfinite(x + y)
    if not known.any():
        return False
    x, y = (x, y) if known.all() else (x[known], y[known])
    if options.longitudes == "west" and not signed and x.max() <= 180:
        return True
    unsigned = not signed and options.longitudes is None and x.min() >= 0
    if _mostly_near(x, y, near):
        return False
    if unsigned and _mostly_near(-x, y, near):
        warn(
            "west_longitudes",
            tr(
                "{file}: longitudes have no sign and were read as west, which is where the data "
                "make sense. If they are east, use {@reading.longitudes:east}.",
                file=source,
            ),
        )
        return True
    impossible = np.mean(np.abs(y) > 90) > 0.5 and np.mean(np.abs(x) <= 90) > 0.5
    swapped = impossible or _mostly_near(y, x, near) or _mostly_near(-np.abs(y), x, near)
    if swapped and options.axes == "swapped":
        raise AmbiguousInputError(
            tr(
                "{file}: its axes look right as labelled, but {@reading.axes:swapped} exchanges "
                "them in every input. Name the input that needs it, as in "
                "{@reading.axes:transects=swapped}.",
                file=source,
            )
        )
    if swapped and options.axes is None:
        raise SwappedAxesError(
            tr(
                "{file}: longitude and latitude look swapped (longitude {lon:g}, latitude "
                "{lat:g}). Exchange the two headers or use {@reading.axes:swapped}. If the "
                "positions are right, use {@reading.axes:as-labelled}.",
                file=source,
                lon=x[0],
                lat=y[0],
            )
        )
    if unsigned and x.max() <= 180:
        inform(
            "east_longitudes",
            tr(
                "{file}: longitudes are positive and were read as east. If they are west, use "
                "{@reading.longitudes:west}.",
                file=source,
            ),
        )
    return False


def _mostly_near(lon: np.ndarray, lat: np.ndarray, near: tuple[float, float] | None) -> bool:
    if near is None:
        inside = (lon >= _HOME["west"]) & (lon <= _HOME["east"])
        return bool(np.mean(inside & (lat >= _HOME["south"]) & (lat <= _HOME["north"])) > 0.5)
    apart = np.abs((lon - near[0] + 180) % 360 - 180)
    return bool(((apart < _NEAR_DEG) & (np.abs(lat - near[1]) < _NEAR_DEG)).any())


def refuse_lost_signs(lon: Field, x: np.ndarray) -> None:
    """Stop at longitudes on both sides of the world, away from where the sign really changes."""
    east, west = (x > 20) & (x < 150), (x < -20) & (x > -150)
    if east.any() and west.any() and not (np.abs(x) <= 20).any():
        lon.fail(
            east if east.sum() <= west.sum() else west,
            tr(
                "has the opposite sign to the other longitudes. Correct it, or use "
                "{@reading.longitudes:west} if all are west."
            ),
        )
