"""A FICTIONAL chain whose tables come from other systems."""

import tomlkit
from released.shop import write_files

from stormstock.inputs.load import load_project
from stormstock.jobs.pull import pull

NAMES = ("water", "rope", "tarp", "007", "añil", "=1+1")
SITES = ("Port", "Bay")
FILES = {
    "products.csv": "product,unit_cost,shortage_cost,supplier,space\n"
    + "".join(f"{name},4,40,{'Springs' if name < 'u' else 'Wells'},0.01\n" for name in NAMES),
    "sites.csv": "site,kind,lat,lon\nPort,depot,30.2,-85.7\nBay,store,30.3,-85.6\n",
}


def stock_csv(units=1200, names=NAMES):
    rows = (f"{name},{site},{units}\n" for name in names for site in SITES)
    return "product,site,on_hand\n" + "".join(rows)


def write_shop(folder):
    return write_files(folder, FILES | {"stock.csv": stock_csv(5)})


def configure(folder, outputs=None, more="", **sources):
    """No source waits for its file to settle, unless it says so."""
    settings = {"sources": {t: {"settle_seconds": 0} | s for t, s in sources.items()}}
    settings |= {"outputs": outputs} if outputs else {}
    (folder / "stormstock.toml").write_text(more + tomlkit.dumps(settings), encoding="utf-8")


def no_blocks(name):
    raise AssertionError(f"No test here has the block {name}.")


def pulled(folder, **options):
    """The outcome for the first table."""
    return pull(folder, no_blocks, **options).pulled[0]


def counts(folder):
    return {(each.product, each.site): each.on_hand for each in load_project(folder).stock}


def everywhere(units, names=NAMES):
    return {(name, site): units for name in names for site in SITES}


def all_bytes(folder):
    return b"\0".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
