"""A stand-in for r5py, which downloads the router R5 on import and so never runs in the tests.

Nothing is routed. `test_snippets.py` holds the recipe's call, and the table that is made here,
against the source of the installed r5py.
"""

from enum import Enum

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

TransportMode = Enum("TransportMode", ["TRANSIT", "WALK", "CAR"])


def minutes_between(origins, destinations):
    return cdist(origins[["x", "y"]], destinations[["x", "y"]]).round()


def TravelTimeMatrix(transport_network, *, origins, destinations, max_time, **options):
    minutes = minutes_between(origins, destinations)
    minutes[minutes > max_time.total_seconds() / 60] = np.nan
    table = pd.merge(
        origins["id"].rename("from_id"), destinations["id"].rename("to_id"), how="cross"
    )
    table["travel_time"] = np.where(table["from_id"] == table["to_id"], 0, minutes.ravel())
    table.attrs = options
    return table
