"""Warn of inputs that the monthly plan reads but does not use."""

from stormstock.business.project import Project


def unused_inputs(project: Project) -> list[str]:
    """One warning that names them all, or none."""
    products, limits = project.products, project.settings.limits
    given = {
        "sites.csv": project.sites,
        "surge.csv": project.surge,
        "delivery.csv": project.deliveries,
        "pack_size": any(product.pack_size != 1 for product in products),
        "min_order": any(product.min_order for product in products),
        "lead_time_months": any(product.lead_time_months for product in products),
        "min_fill_rate": any(product.min_fill_rate for product in products),
        "[limits] monthly_budget": limits.monthly_budget is not None,
        "[limits] space": limits.space is not None,
    }
    names = ", ".join(name for name, present in given.items() if present)
    return [f"The monthly plan does not use these yet: {names}."] if names else []
