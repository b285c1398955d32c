"""What each key of a study measures, and the other headers that it goes by."""

KIND_OF = {
    key: kind
    for kind, keys in {
        "text": "name area category from to river method unit",
        "switch": "seasonal",
        "date": "start end",
        "count": "count penstocks clusters copies weibull_shape start_week end_week start_hour",
        "power": "capacity reverse_capacity power charge_power discharge_power pump_power states "
        "inflow profile load",
        "energy": "energy",
        "cost": "cost",
        "time": "mttf mttr operating_hours hours days weeks",
        "rate": "failure_rate repair_rate",
        "fraction": "forced_outage_rate forced_outage_rate_sd failure_probability "
        "repair_probability state_probabilities energy_probabilities efficiency charge_efficiency "
        "discharge_efficiency self_discharge initial_charge",
        "percent": "weekly daily hourly percent",
        "flow": "max_flow centroids",
        "speed": "weibull_scale cut_in rated_speed cut_out",
        "length": "head",
    }.items()
    for key in keys.split()
}

SERIES_KEYS = {
    "profile", "capacity", "reverse_capacity", "power", "energy", "inflow",
    "charge_power", "discharge_power", "pump_power", "charge_efficiency", "discharge_efficiency",
    "self_discharge", "failure_probability", "repair_probability",
}  # fmt: skip

_NAMES = "name unit unitname unitid id uid genuid generator generatorname plant plantname"

ALIASES = {
    key: frozenset(names.split())
    for key, names in {
        "name": _NAMES,
        "unit": _NAMES,
        "area": "zone region",
        "category": "type unittype technology",
        "from": "fromarea",
        "to": "toarea",
        "count": "units numberofunits noofunits numunits nunits unitcount quantity qty",
        "capacity": "mw kw gw pmax size unitsize rating ratedcapacity installedcapacity nameplate "
        "nameplatecapacity maxcapacity maximumcapacity netcapacity unitcapacity ratedpower",
        "forced_outage_rate": "for efor eford outagerate unavailability",
        "mttf": "meantimetofailure",
        "mttr": "meantimetorepair repairtime meanrepairtime repairdays repairhours",
        "failure_rate": "failures lambda λ",
        "repair_rate": "repairs mu μ",
        "cost": "marginalcost variablecost",
        "copies": "copy",
        "start": "startdate from",
        "end": "enddate to",
        "hours": "duration",
        "load": "demand peak",
    }.items()
}
