"""Finds where a ZIP code is, without a network."""


def locate_zip(code: str) -> tuple[float, float]:
    """The latitude and longitude of five digits. ValueError gives the rest of a sentence."""
    # Imported here, so that a project with its own coordinates does not wait for the list.
    import zipcodes

    places = zipcodes.matching(code)
    if not places:
        raise ValueError("is not a known U.S. ZIP code. Correct it, or give lat and lon.")
    lat, lon = float(places[0]["lat"] or 0), float(places[0]["long"] or 0)
    # The list has zeros for military mail, and for a few post offices.
    if not (lat and lon):
        raise ValueError("is a ZIP code with no known place. Give lat and lon.")
    return lat, lon
