"""Made-up advice and plans, for notices and the history."""

from plan_documents import plan_of

from stormstock.results.storm import AdviceResult, ProductAdvice


def advice(
    action,
    quantity=0,
    delivery=None,
    *,
    number=1,
    storm="al992031",
    p34=0.5,
    stale=(),
    products=("water",),
):
    blank = {k: None for k, f in ProductAdvice.model_fields.items() if f.is_required()} | {
        "site_shares": ()
    }
    decided = blank | {"action": action, "quantity": quantity, "delivery": delivery}
    site = {"site": "Tampa", "lat": 27.9, "lon": -82.5, "p34": p34, "p50": 0, "p64": 0}
    return AdviceResult(
        storm=storm,
        name="Example",
        advisory=f"{number:03}",
        issued=f"2031-09-{number:02}T03:00:00Z",
        wind_kt=90,
        fictional=True,
        chance_extreme=0,
        sites=[site | {"earliest_arrival": None, "likely_arrival": None, "likely_peak_kt": 90}],
        correction=False,
        stale=bool(stale),
        alerts=stale,
        advice=[decided | {"product": name, "sentence": f"{name}: {action}."} for name in products],
        source="bundled",
        fit_as_of="2031-01-01",
        intensity_fit_id=None,
        basis="",
        advisory_sha256="",
        undated_counts={},
        sources=(),
        inputs={},
        settings={},
        version="0.1.0",
    )


def with_run(result, run=1):
    """The advice, with 24 of water on one truck run."""
    time = result.time
    trip = {"run": run, "from": "Depot", "leaves": time, "space": 1, "cost": 90}
    short = {"site": "Tampa", "product": "water", "before": 32, "after": 8, "at_last": 8}
    goods = {"product": "water", "to": "Tampa", "quantity": 24, "delivery": None, "arrives": time}
    return result.replace(
        runs=[trip | {"returns": time, "stops": [{"site": "Tampa", "arrives": time}]}],
        shipments=[trip | goods],
        shortages=[short | {"need": 32, "share_met": 0.75}],
    )


def plan(quantity, alerts=()):
    made = plan_of(["water"], month="2031-09")
    order = made.orders[0].replace(quantity=quantity, spend=2 * quantity)
    return made.replace(alerts=alerts, orders=[order], spend=order.spend)
