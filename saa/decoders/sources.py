"""How good each kind of source is, at one sigma."""

from typing import NamedTuple

from saa.messages import Source

# The radius of a circular Gaussian that holds 95% of it, in sigmas.
_RADIUS_95 = 2.448
# ADS-B's navigation accuracy categories, as 95% bounds. Category 0 means unknown.
_NACP_M = (18_520.0, 7408.0, 3704.0, 1852.0, 926.0, 555.6, 185.2, 92.6, 30.0, 10.0, 3.0)
_NACV_MPS = (10.0, 3.0, 1.0, 0.3)
NACP_SIGMA_M: dict[float, float] = {n: m / _RADIUS_95 for n, m in enumerate(_NACP_M, 1)}
NACV_SIGMA_MPS: dict[float, float] = {n: mps / _RADIUS_95 for n, mps in enumerate(_NACV_MPS, 1)}


class Noise(NamedTuple):
    """A source's usual errors, for a fix that does not state its own."""

    name: str
    source: Source | None
    horizontal_m: float  # the part that is new in every fix
    bias_m: float  # the horizontal part that does not average out
    vertical_m: float
    timing_s: float  # error of the time stamp, which moves a fix along its track
    horizontal_mps: float
    vertical_mps: float
    prefers_geometric: bool = False
    is_truth: bool = False  # a simulator's own state, with no altimeter in between

    def __str__(self) -> str:
        bias = f", {self.bias_m:.3g} m of bias" if self.bias_m else ""
        timing = f", {self.timing_s:g} s along the track" if self.timing_s else ""
        return (
            f"{self.name}: {self.horizontal_m:g} m horizontal{bias}{timing}, {self.vertical_m:g} m "
            f"vertical, {self.horizontal_mps:g} and {self.vertical_mps:g} m/s"
        )


# With no NACp to go by, the worst that the US rule allows, as the tracker too assumes.
ADS_B = Noise("ADS-B", "adsb", 10.0, NACP_SIGMA_M[8], 5.0, 0.15, 1.5, 0.7)
ADS_B_COARSE_TIME = ADS_B._replace(name="ADS-B without the position's own time", timing_s=0.4)
# An autopilot holds a report for up to a second, and gives its age in whole seconds.
ADS_B_RELAYED = ADS_B._replace(name="ADS-B over MAVLink", timing_s=0.6)
GDL_90 = ADS_B_RELAYED._replace(name="ADS-B over GDL 90")
GDL_90_UNIT = GDL_90._replace(name="the GDL 90 unit", source="gnss", horizontal_m=5.0, bias_m=3.0)
MLAT = Noise("multilateration or rebroadcast radar", "mlat", 75.0, 50.0, 12.0, 1.0, 8.0, 2.0)
# A logger's pressure sensor is often tens of metres out of calibration.
FLARM = Noise("FLARM", "flarm", 5.0, 3.0, 5.0, 0.1, 1.5, 0.7, prefers_geometric=True)
FLARM_UNIT = FLARM._replace(name="the FLARM unit", source="gnss")
FLIGHT_RECORDER = FLARM_UNIT._replace(name="IGC recorder", horizontal_m=4.0, timing_s=0.0)
TRACK_LOGGER = FLARM_UNIT._replace(name="a logger's own receiver", vertical_m=8.0)
AUTOPILOT = Noise("autopilot", "gnss", 2.0, 2.5, 5.0, 0.05, 0.5, 0.5)
SIMULATOR = Noise("simulator", None, 0.5, 0.0, 0.3, 0.0, 0.03, 0.03, is_truth=True)
UNKNOWN = Noise("unknown source", None, 10.0, 0.0, 5.0, 0.1, 1.5, 0.7)

_FROM_THE_GROUND = ("mlat", "tisb", "tis-b", "asterix")
# OpenSky numbers them.
_OPENSKY_SOURCES = {"1": "asterix", "2": "mlat", "3": "flarm"}


def surveillance_noise(usual: Noise, aircraft_id: str, position_source: object) -> Noise:
    """Return `usual`, unless a receiver marks the position as not the aircraft's own ADS-B."""
    kind = str(position_source).strip().lower().removesuffix(".0")
    kind = _OPENSKY_SOURCES.get(kind, kind)
    if aircraft_id.startswith("~") or kind.startswith(_FROM_THE_GROUND):
        return MLAT
    return FLARM._replace(timing_s=usual.timing_s) if kind == "flarm" else usual
