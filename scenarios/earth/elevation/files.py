"""Open GeoTIFF, SRTM and ESRI ASCII files through rasterio, and find out where they lie and what their heights mean."""

import contextlib
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray

from skyhaul.scenarios.earth.frame import WGS84
from skyhaul.scenarios.earth.heights import FOOT
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import require_extra
from skyhaul.scenarios.world.terrain import Terrain

DRIVERS = ["GTiff", "SRTMHGT", "AAIGrid"]  # GDAL has others, some of which fetch what a file points to
GDAL_OPTIONS = {"GDAL_CACHEMAX": 64 * 2**20, "GTIFF_REPORT_COMPD_CS": True}  # bytes, and the vertical system too
VOID_MARKS = (-99_999, -32_768, -32_767, -9999, -999, 32_767, 65_535)  # in common use, and often not declared
MAX_PLAUSIBLE_HEIGHT = 40_000.0  # m or ft; any greater value marks a void too
MAX_DEGREES_A_CELL = 0.05  # a file that names no reference system and has larger cells is in metres

_METRES_IN_UNIT = {  # by a pattern for the unit's name
    r"m|met(er|re)s?( .*)?|m\.?a\.?s\.?l\.?": 1.0,
    r"(.*[ _-])?(ft|foot|feet)(us|[ _-].*)?": FOOT,  # the US survey foot differs by 2 mm in 1,000 m
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
}


@dataclass(frozen=True)
class ElevationFile:
    """What the header of one elevation file says.

    Attributes:
        path: the file, as errors name it.
        address: what GDAL opens, which may lie inside an archive.
        size: its numbers of columns and rows.
        transform: the 2 x 3 matrix from a column and a row, counted from the outer corner, to the file's x and y.
        crs: the reference system of those, or None if they are the scenario's own metres.
        unit: the metres in one unit of height, or None if neither the file nor the scenario gives it.
        is_crs_guessed: whether `crs` was inferred from the size of the coordinates.
    """

    path: Path
    address: str
    size: tuple[int, int]
    transform: NDArray[Any]
    crs: pyproj.CRS | None
    unit: float | None
    is_crs_guessed: bool

    @property
    def corners(self) -> NDArray[Any]:
        """The x and y of its four outer corners, in its own reference system."""
        return _corners(self.transform, self.size)

    def read(self, first: NDArray[Any], counts: NDArray[Any], step: int) -> NDArray[Any]:
        """Return heights above the sea by row and column, m, with NaN for voids.

        Args:
            first: the first column and row, counted in steps.
            counts: the numbers of columns and rows to return.
            step: how many of the file's cells each of those spans. The one in the middle is read.
        """
        (left, top), (right, bottom) = (first * step).tolist(), ((first + counts) * step).tolist()
        with _opened(self.path, self.address) as dataset:
            window = ((top, bottom), (left, right))
            stored = dataset.read(1, window=window, out_shape=(int(counts[1]), int(counts[0])), masked=True)
            scale, offset = dataset.scales[0], dataset.offsets[0]
        with np.errstate(over="ignore", invalid="ignore"):
            heights = stored.data.astype(np.float32)
            is_void = np.ma.getmaskarray(stored) | np.isin(heights, VOID_MARKS)
            heights *= scale
            heights += offset
            heights *= self.unit or 1.0
            heights[is_void | ~(np.abs(heights) < MAX_PLAUSIBLE_HEIGHT)] = np.nan
        return heights


def open_files(terrain: Terrain, folder: Path) -> list[ElevationFile]:
    """Read the headers of a terrain's files, which are named from `folder`."""
    require_extra("gis", "rasterio")
    names = [terrain.file] if isinstance(terrain.file, str) else terrain.file or ()
    paths = [folder / name.replace("\\", "/") for name in dict.fromkeys(names)]
    files = [_read_header(path, address, terrain) for path in paths for address in _addresses(path)]
    local = [each for each in files if each.crs is None]
    if 0 < len(local) < len(files):
        raise InputError(local[0].path, "", "names no reference system, unlike the other tiles; save it with its own")
    return files


def _addresses(path: Path) -> list[str]:
    """Return what GDAL must open for a file: the file itself, or the tiles in it if it is an archive."""
    if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on overlong names)
        raise InputError(path, "", "is not a file; check world.terrain.file, which is named from the scenario's folder")
    whole = str(path.absolute())
    if path.suffix.lower() == ".gz":
        return [f"/vsigzip/{whole}"]
    if path.suffix.lower() != ".zip":
        return [whole]
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")]
    except (zipfile.BadZipFile, OSError):
        raise InputError(path, "", "is not a whole zip archive; download it again") from None
    srtm = [name for name in members if name.lower().endswith(".hgt")]
    others = [name for name in members if name.lower().endswith((".tif", ".tiff", ".asc"))]
    if not srtm and len(others) != 1:  # the rest may be masks, or counts of images
        raise InputError(path, "", f"holds {len(others)} rasters; unpack it, and name those that hold the heights")
    return [f"/vsizip/{whole}/{name}" for name in srtm or others]


@contextlib.contextmanager
def _opened(path: Path, address: str) -> Iterator[Any]:
    """Open a file as a rasterio dataset, and turn any failure to read it into an `InputError`."""
    import rasterio

    with rasterio.Env(**GDAL_OPTIONS), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            dataset = rasterio.DatasetReader(address, driver=DRIVERS)
        except (rasterio.errors.RasterioError, ValueError):
            raise InputError(path, "", _why_unreadable(address)) from None
        try:
            with dataset:
                yield dataset
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError):
            raise InputError(path, "", "is cut short or damaged; download or export it again") from None


def _why_unreadable(address: str) -> str:
    name = PurePosixPath(address).name.lower().removesuffix(".gz")
    if not name.endswith(".hgt"):
        return "is not a whole GeoTIFF, SRTM .hgt or ESRI ASCII file; convert it to GeoTIFF, or list its tiles"
    if not re.match(r"[ns]\d\d[ew]\d\d\d", name):
        return "is placed on the Earth by its name alone; give it back the name of its corner, such as N44W072.hgt"
    return "does not hold the 1201 x 1201 or 3601 x 3601 heights of an SRTM tile; download it again"


def _read_header(path: Path, address: str, terrain: Terrain) -> ElevationFile:
    with _opened(path, address) as dataset:
        if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
            raise InputError(path, "", "is a picture in colours; export the heights themselves, as one band")
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(path, "", "does not say where its cells lie; export it with its georeferencing")
        size = (dataset.width, dataset.height)
        transform = np.reshape(dataset.transform[:6], (2, 3))
        own_crs = dataset.crs.to_wkt() if dataset.crs else None
        tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(1)).items()}
        own_unit = dataset.units[0] or tags.get("units") or tags.get("unit")
    is_local = (terrain.crs or "").lower() == "local"
    crs = None if is_local else _parse_crs(terrain.crs or own_crs, path)
    unit = _height_unit(terrain.height_unit or own_unit, crs, path)
    fits_degrees = (np.abs(_corners(transform, size)) <= (361, 91)).all()
    is_crs_guessed = crs is None and not is_local
    if is_crs_guessed and fits_degrees and np.abs(transform[:, :2]).max() <= MAX_DEGREES_A_CELL:
        crs = pyproj.CRS(WGS84)
    elif crs and not (crs.is_geographic or crs.is_projected):  # a site's own grid
        transform = transform * crs.axis_info[0].unit_conversion_factor
        crs = None
    elif crs and crs.is_geographic and not fits_degrees:
        raise InputError(path, "", f"is not in degrees, as {crs.name} is; give world.terrain.crs, such as EPSG:32632")
    return ElevationFile(path, address, size, transform, crs and crs.to_2d(), unit, is_crs_guessed)


def _corners(transform: NDArray[Any], size: tuple[int, int]) -> NDArray[Any]:
    return np.array([(0, 0, 1), (size[0], 0, 1), (*size, 1), (0, size[1], 1)]) @ transform.T


def _parse_crs(text: str | None, path: Path) -> pyproj.CRS | None:
    if not text:
        return None
    with contextlib.suppress(pyproj.exceptions.CRSError):
        if len((crs := pyproj.CRS(text)).axis_info) > 1:
            return crs
    fix = "give one such as EPSG:32632, or 'local' for the scenario's own metres"
    raise InputError(path, "world.terrain.crs", f"{text[:60]!r} is not a known reference system; {fix}")


def _height_unit(name: str | None, crs: pyproj.CRS | None, path: Path) -> float | None:
    """Return the metres in a unit of height, by its name or else by a vertical reference system, if there is either."""
    fix = "give world.terrain.height_unit as m or ft"
    if name and (name := name.strip().lower()) not in ("unknown", "unspecified", "none", "elevation"):
        for pattern, metres in _METRES_IN_UNIT.items():
            if re.fullmatch(pattern, name):
                return metres
        raise InputError(path, "", f"gives its values in {name[:30]!r}; if they are heights, {fix}")
    axes = crs.axis_info if crs else []
    for axis in axes:
        if axis.direction == "up":
            return axis.unit_conversion_factor
    if axes and abs(axes[0].unit_conversion_factor - FOOT) < 1e-3:
        raise InputError(path, "", f"has its x and y in feet, and does not say whether its heights are; {fix}")
    return None
