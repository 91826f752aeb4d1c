"""Which recommended orders have been accepted.

This is noted apart from open_orders.csv, since planners delete rows that have arrived.
"""

import json
from pathlib import Path

from stormstock.errors import StormstockError
from stormstock.files import STATE, write_whole

LEDGER = f"{STATE}/accepted.json"
# The products that have been accepted, by the id of the result.
Ledger = dict[str, list[str]]


def read_ledger(folder: Path) -> Ledger:
    try:
        return json.loads((folder / LEDGER).read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError:
        raise StormstockError(
            f"{folder / LEDGER}, the record of accepted orders, is damaged. Delete it, accept "
            "again, and check that no order that has already arrived is added."
        ) from None


def write_ledger(folder: Path, ledger: Ledger) -> None:
    write_whole(folder / LEDGER, json.dumps(ledger, indent=1).encode())
