"""The parts of QGroundControl's `.plan` that Skyhaul reads, as Pydantic models under the file's own keys."""

from typing import Annotated

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field

from skyhaul.scenarios.mission_files.items import ABOVE_HOME

# A null or a NaN is read as 0.
Number = Annotated[
    float, BeforeValidator(lambda value: 0.0 if value is None or value != value else value), Field(ge=-1e9, le=1e9)
]
Position = Annotated[list[Number], Field(min_length=2, max_length=3)]  # latitude, longitude and perhaps altitude

# Values of AltitudeMode. The last is for a height above the terrain that is sent as an altitude above the sea.
RELATIVE, ABSOLUTE, CALCULATED = 1, 2, 3


class _Part(BaseModel):
    model_config = ConfigDict(extra="ignore")  # ground stations add keys of their own


class Camera(_Part):
    DistanceToSurface: Number = 0.0  # m
    AdjustedFootprintFrontal: Number = 0.0  # m; in a structure scan, the height of a layer


class Transects(_Part):
    Items: list["Entry"] = []


class Entry(_Part):
    """One entry of the mission: a simple item, which has a `command`, or a pattern."""

    command: int | None = None
    frame: int = ABOVE_HOME[0]
    params: list[Number] = []
    doJumpId: int = 0
    AltitudeMode: Number = 0
    Altitude: Number = 0.0  # m, as the pilot typed it
    AMSLAltAboveTerrain: Number = 0.0  # m above the sea, as the ground station worked it out
    # In old files:
    coordinate: list[Number] = []
    param1: Number = 0.0
    param2: Number = 0.0
    param3: Number = 0.0
    param4: Number = 0.0

    complexItemType: str = "no command"
    # In a survey or a corridor scan:
    TransectStyleComplexItem: Transects | None = None
    # In a landing pattern:
    landCoordinate: Position | None = None
    landingApproachCoordinate: Position | None = Field(
        None, validation_alias=AliasChoices("landingApproachCoordinate", "loiterCoordinate")
    )
    altitudesAreRelative: bool = Field(
        True, validation_alias=AliasChoices("altitudesAreRelative", "loiterAltitudeRelative")
    )
    useLoiterToAlt: bool = True
    loiterRadius: Number = 0.0
    loiterClockwise: bool = True
    useDoChangeSpeed: bool = False
    finalApproachSpeed: Number = 0.0
    # In a structure scan:
    polygon: list[Position] = []
    CameraCalc: Camera = Camera()
    StructureHeight: Number = 0.0
    ScanBottomAlt: Number = Field(0.0, validation_alias=AliasChoices("ScanBottomAlt", "Altitude"))
    EntranceAltitude: Number = 0.0
    Layers: Annotated[Number, Field(ge=0, le=1000)] = 1
    StartFromTop: bool = False


class Mission(_Part):
    items: list[Entry] = []
    plannedHomePosition: Position | None = None
    firmwareType: int | None = None
    vehicleType: int | None = None
    hoverSpeed: Number = 0.0
    cruiseSpeed: Number = 0.0


class Polygon(_Part):
    polygon: list[Position]
    inclusion: bool = True


class Disc(_Part):
    center: Position
    radius: Number


class Circle(_Part):
    circle: Disc
    inclusion: bool = True


class Fence(_Part):
    polygons: list[Polygon] = []
    circles: list[Circle] = []
    polygon: list[Position] = []  # in old files


class Rally(_Part):
    points: list[Position] = []


class Plan(_Part):
    mission: Mission
    geoFence: Fence = Fence()
    rallyPoints: Rally = Rally()
