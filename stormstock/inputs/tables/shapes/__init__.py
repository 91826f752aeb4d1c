"""Turns a table in any of its usual shapes into a plain one, with a row for each fact.

`flatten` works on the text, in steps that each leave alone a table of another shape. A column that
one makes is headed by its own name, or by a pattern such as "On Hand *", so that `[columns]` can
give that heading and the next export reads the same. `entries` follows once the cells are read.
"""

from stormstock.inputs.schemas import Schema
from stormstock.inputs.tables.headers import weigh_columns
from stormstock.inputs.tables.shapes import crosstabs, groups, item_lists, qualifiers
from stormstock.inputs.tables.sheets import Sheet

_STEPS = (
    crosstabs.header_joined,
    groups.ungrouped,
    groups.filled_down,
    groups.lines_filled,
    crosstabs.by_month,
    crosstabs.by_site,
    crosstabs.by_product,
    item_lists.costed_by_unit,
    item_lists.services_emptied,
    qualifiers.only_sellable,
    qualifiers.flags_as_status,
    qualifiers.cost_of_one,
    qualifiers.without_company,
)


def flatten(sheet: Sheet, schema: Schema) -> tuple[Sheet, Schema]:
    """The plain table, and the schema as it applies to what that holds."""
    sheet = item_lists.variants_filled(sheet, schema)
    for step in _STEPS if schema.guess else ():
        sheet = step(sheet, schema) if sheet.rows else sheet
    return sheet, weigh_columns(sheet.header, [row for _, row in sheet.rows], schema)
