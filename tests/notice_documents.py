"""Advice and plans with only the keys that notices read."""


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
    return {
        "storm": storm,
        "name": "Example",
        "advisory": f"{number:03}",
        "issued": f"2031-09-{number:02}T03:00:00Z",
        "wind_kt": 90,
        "fictional": True,
        "sites": [{"p34": p34}],
        "stale": bool(stale),
        "warnings": list(stale),
        "advice": [
            {
                "product": product,
                "action": action,
                "quantity": quantity,
                "delivery": delivery,
                "cost_waiting": None,
                "chance_of_running_out": None,
                "sentence": f"{product}: {action}.",
            }
            for product in products
        ],
    }


def plan(quantity, warnings=()):
    return {
        "month": "2031-09",
        "warnings": list(warnings),
        "spend": 2.0 * quantity,
        "orders": [{"product": "water", "quantity": quantity, "spend": 2.0 * quantity}],
    }
