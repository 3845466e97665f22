"""Weather of our own making, written in each provider's layout."""

import json
from functools import cache

import numpy as np
import pandas as pd
from pvlib.location import Location

LATITUDE, LONGITUDE, ZONE = 47.0, 29.0, 2  # Moldova, whose standard time is UTC+2


@cache
def _sky(latitude, longitude, zone, start, days, minutes):
    step = pd.Timedelta(minutes=minutes)
    starts = pd.date_range(start, periods=days * 1440 // minutes, freq=step)
    middle = (starts + step / 2 - pd.Timedelta(hours=zone)).tz_localize("UTC")
    clear = Location(latitude, longitude).get_clearsky(middle, "simplified_solis")
    cloud = np.random.default_rng(0).uniform(0.3, 1, days).repeat(1440 // minutes)
    beam = clear.ghi - clear.dhi
    table = {"ghi": clear.dhi + cloud * beam, "dni": cloud * clear.dni, "dhi": clear.dhi}
    return pd.DataFrame(table).round(1).assign(temp_air=18.0, wind_speed=2.0).set_axis(starts)


def sky(latitude=LATITUDE, longitude=LONGITUDE, zone=ZONE, start="2021-06-13", days=20, minutes=60):
    """Indexed by the start of each interval, in standard time."""
    return _sky(latitude, longitude, zone, start, days, minutes).copy()


def lines(header, frame, row, shift_h=0.0):
    moved = frame.set_axis(frame.index + pd.Timedelta(hours=shift_h))
    return "\n".join([*header, *(row(r.Index, r) for r in moved.itertuples())]) + "\n"


def epw(frame, latitude=LATITUDE, longitude=LONGITUDE, zone=ZONE, comment="", shift_h=0):
    header = [f"LOCATION,Here,-,XX,Made up,0,{latitude},{longitude},{zone},0", *["X,0"] * 5]
    return lines(
        [*header, f"COMMENTS 2,{comment}", "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"],
        frame,
        lambda t, r: (
            f"{t.year},{t.month},{t.day},{t.hour + 1},60,?,{r.temp_air},0,50,101325,0,0,0,"
            f"{r.ghi},{r.dni},{r.dhi},0,0,0,0,0,{r.wind_speed}" + ",0" * 13
        ),
        shift_h,
    )


def pvgis_json(frame):
    rows = [
        {"time(UTC)": f"{t:%Y%m%d:%H%M}", "T2m": 18, "G(h)": g, "Gb(n)": b, "Gd(h)": d, "WS10m": 2}
        for t, g, b, d, *_ in frame.shift(-ZONE, "h").itertuples()
    ]
    place = {"latitude": LATITUDE, "longitude": LONGITUDE, "irradiance_time_offset": 0.5}
    return json.dumps({"inputs": {"location": place}, "outputs": {"tmy_hourly": rows}})


def open_meteo_json(frame):
    hourly = {"time": [f"{t:%Y-%m-%dT%H:%M}" for t in frame.shift(1, "h").index]}
    names = ["shortwave_radiation", "direct_normal_irradiance", "diffuse_radiation"]
    hourly |= {name: frame.iloc[:, k].tolist() for k, name in enumerate(names)}
    hourly |= {"temperature_2m": [64.4] * len(frame), "wind_speed_10m": [7.2] * len(frame)}
    units = {"temperature_2m": "°F", "wind_speed_10m": "km/h"}
    place = {"latitude": LATITUDE, "longitude": LONGITUDE, "utc_offset_seconds": 3600 * ZONE}
    return json.dumps(place | {"hourly_units": units, "hourly": hourly})


def values(r):
    return f"{r.ghi},{r.dni},{r.dhi},18,2"


def solaranywhere(frame):
    header = [
        f"0,Here,NA,{ZONE},{LATITUDE},{LONGITUDE},0,"
        '"LatLon Resolution: 0.1 / Averaging Method: End of Period"',
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,"
        "Direct Normal Irradiance (DNI) W/m2,Diffuse Horizontal Irradiance (DIF) W/m2,"
        "AmbientTemperature (deg C),WindSpeed (m/s),Clear Sky GHI",
    ]
    return lines(header, frame, lambda t, r: f"{t:%m/%d/%Y %H:%M},{values(r)},999", 1)


def cams(frame, minutes):
    header = [
        f"# Latitude (positive North, ISO 19115): {LATITUDE}",
        f"# Longitude (positive East, ISO 19115): {LONGITUDE}",
        f"# Summarization (integration) period: 0 year 0 month 0 day 0 h {minutes} min 0 s",
        "# Observation period;Clear sky GHI;GHI;DHI;BNI",
    ]

    def row(start, r):
        period = f"{start.isoformat()}.0/{(start + pd.Timedelta(minutes=minutes)).isoformat()}.0"
        return ";".join([period, *(str(own * minutes / 60) for own in (999, r.ghi, r.dhi, r.dni))])

    return lines(header, frame, row, -ZONE)


PVGIS = [f"Latitude (decimal degrees):\t{LATITUDE}", f"Longitude (decimal degrees):\t{LONGITUDE}"]
#: Each gives the text of a file that holds the same weather.
FORMATS = {
    "epw": epw,
    "pvgis epw": lambda f: epw(f, comment="Irradiance Time Offset (h):-0.5", shift_h=-ZONE),
    "pvgis json": pvgis_json,
    "open-meteo json": open_meteo_json,
    "tmy3": lambda f: lines(
        [
            f'1,"HERE",XX,{ZONE},{LATITUDE},{LONGITUDE},0',
            "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),"
            "Dry-bulb (C),Wspd (m/s)",
        ],
        f,
        lambda t, r: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{values(r)}",
    ),
    "pvgis csv": lambda f: (
        lines(
            [*PVGIS, "Irradiance Time Offset (h): 0.5", "time(UTC),G(h),Gb(n),Gd(h),T2m,WS10m"],
            f,
            lambda t, r: f"{t:%Y%m%d:%H%M},{values(r)}",
            -ZONE,
        )
        + "\nT2m: air, at 2 m\nPVGIS (c)\n"
    ),
    "nsrdb in utc": lambda f: lines(
        [
            "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
            f"NSRDB,{LATITUDE},{LONGITUDE},0,0,{ZONE}",
            "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
        ],
        f,
        lambda t, r: f"{t:%Y,%m,%d,%H,%M},{values(r)}",
        0.5 - ZONE,
    ),
    "sam": lambda f: lines(
        [
            "Source,Latitude,Longitude,Time Zone,Elevation",
            f"Made up,{LATITUDE},{LONGITUDE},{ZONE},0",
            "Year,Month,Day,Hour,GHI,DNI,DHI,Tdry,Wspd",
        ],
        f,
        lambda t, r: f"{t:%Y,%m,%d,%H},{values(r)}",
    ),
    "nasa power": lambda f: lines(
        [
            "NASA/POWER Hourly Data",
            "Dates (month/day/year): 06/13/2021 through 07/02/2021 in LST",
            f"Location: Latitude  {LATITUDE}   Longitude {LONGITUDE}",
            "ALLSKY_SFC_SW_DWN  all of it (MJ/hr)",
            "ALLSKY_SFC_SW_DNI  its beam (Wh/m^2)",
            "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DNI,ALLSKY_SFC_SW_DIFF,T2M,WS10M",
        ],
        f.assign(ghi=f.ghi * 0.0036),
        lambda t, r: f"{t:%Y,%m,%d,%H},{values(r)}",
    ),
    "tmy2": lambda f: lines(
        [f" 12345 SAN HERE XX {ZONE:2} N {LATITUDE:2.0f}  0 E {LONGITUDE:3.0f}  0     0"],
        f,
        lambda t, r: (
            f" 62{t:%m%d}{t.hour + 1:02}{0:08}"
            + "".join(f"{round(own):04}A0" for own in (r.ghi, r.dni, r.dhi, 0, 0, 0, 0))
            + "00A700A70180A70000A7050A71013A7000A7020A70000A700000A70000000000000F8000F8000A700E7"
        ),
    ),
    "solaranywhere": solaranywhere,
    "solaranywhere, saved again": lambda f: solaranywhere(f).replace(",", ";"),
    "solargis": lambda f: lines(
        [
            f"#Solargis\n#Latitude: {LATITUDE}\n#Longitude: {LONGITUDE}",
            "#Time - time reference UTC+0, center of the averaging interval",
            "Date;Time;GHI;DNI;DIF;TEMP;WS",
        ],
        f,
        lambda t, r: f"{t:%d.%m.%Y;%H:%M};{values(r).replace(',', ';')}",
        0.5 - ZONE,
    ),
    "solcast": lambda f: lines(
        ["latitude,longitude,ghi,dni,dhi,air_temp,wind_speed_10m,period_end,period"],
        f,
        lambda t, r: f"{LATITUDE},{LONGITUDE},{values(r)},{t:%Y-%m-%dT%H:%M}:00+02:00,PT60M",
        1,
    ),
    "open-meteo csv": lambda f: (
        lines(
            [
                "latitude,longitude,elevation,utc_offset_seconds,timezone",
                f"{LATITUDE},{LONGITUDE},0,7200,Etc/GMT-2\n",
                "time,shortwave_radiation (W/m²),direct_normal_irradiance (W/m²),"
                "diffuse_radiation (W/m²),temperature_2m (°C),wind_speed_10m (m/s)",
            ],
            f,
            lambda t, r: f"{t.timestamp() - 3600 * ZONE:.0f},{values(r)}",
            1,
        )
        + "\ntime,sunrise (unixtime)\n1623535200,1623551400\n"
    ),
}
