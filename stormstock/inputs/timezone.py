"""The time zone in which a project's people read times."""

from collections import Counter

from tzfpy import get_tz

from stormstock.inputs.project import Project


def project_timezone(project: Project) -> str:
    """The zone's IANA name: the setting, or else the zone of most sites, or else UTC."""
    if project.settings.timezone:
        return project.settings.timezone
    zones = Counter(get_tz(site.lon, site.lat) for site in project.sites)
    # The open sea has zones such as Etc/GMT+6, by which nobody on shore sets a clock.
    on_land = (zone for zone, _ in zones.most_common() if zone and not zone.startswith("Etc/"))
    return next(on_land, "UTC")
