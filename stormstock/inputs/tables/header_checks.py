"""Tells the planner how a header was read: what was guessed, ignored or not found."""

from collections.abc import Sequence
from difflib import SequenceMatcher

from stormstock.inputs.aliases import ALIASES, alias_key
from stormstock.inputs.findings import Findings, quote
from stormstock.inputs.schemas import PRODUCTS, Schema
from stormstock.inputs.spelling import nearest
from stormstock.inputs.tables import cells
from stormstock.inputs.tables.headers import (
    HeaderFit,
    candidates,
    fit_header,
    guessed_columns,
    headed,
    heading_key,
)

# A wrong guess at one of these changes no order.
_LABELS = ("description", "supplier", "category", "label")
_ON_ORDER = ("onorder", "qtyonorder", "onorderqty", "qtyonpurchorder", "incoming", "enpedido")
_MOST_HEADINGS_SHOWN = 40


def check_header(
    header: Sequence[str], schema: Schema, file: str, row: int, findings: Findings
) -> None:
    """Report columns that are guessed, missing, repeated or perhaps misspelt."""
    fit, chosen = fit_header(header, schema), dict(schema.headings)
    findings.headings[file] = fit.headings
    if fit.ignored:
        findings.ignored_columns[file] = fit.ignored
    keys = [heading_key(heading) for heading in header]
    guessed = guessed_columns(header, schema)
    for column in schema.columns:
        if (heading := fit.headings.get(column.name)) and not column.lenient:
            by_name = column.name not in (*chosen, *guessed)
            if (keys.count(heading_key(heading)) if by_name else len(headed(header, heading))) > 1:
                findings.problems.add(file, "the column appears twice. Keep one.", row, column.name)
    _report_choices(fit, guessed, file, findings)

    for heading in fit.ignored:
        if schema.name == PRODUCTS.name and alias_key(heading) in _ON_ORDER:
            text = f"{quote(heading)} is not counted as stock. List such orders in open_orders.csv."
            findings.notes.add("column_ignored", file, text, row)
        elif meant := _misspelt(heading, fit):
            text = f"the column {quote(heading)} is ignored. If it means {meant}, rename it."
            findings.warnings.add("column_ignored", file, text, row)

    lost = [name for name, heading in chosen.items() if heading and name not in fit.headings]
    for name in lost:
        text = (
            f"[columns.{schema.name}] gives it the heading {quote(chosen[name])}, which the file "
            "lacks. Correct stormstock.toml, or export that column too."
        )
        findings.problems.add(file, text, row, name)
    lookalikes = {_misspelt(heading, fit): heading for heading in fit.ignored}
    for name in fit.missing:
        if name not in lost:
            lookalike = lookalikes.get(name)
            remedy = f"Rename {quote(lookalike)}, if that is it." if lookalike else "Add it."
            findings.problems.add(file, f"the column is missing. {remedy}", row, name)
    if fit.ignored and (lost or fit.missing):
        findings.problems.add(file, explain_header(header, schema), row)


def explain_header(header: Sequence[str], schema: Schema) -> str:
    """Each heading with what it is or might be, and how to settle that."""
    example = (fit_header(header, schema).missing or [schema.columns[0].name])[0]
    return (
        f"the headings are {describe_headings(header, schema)}. To say which is which, write "
        f'lines such as {example} = "Its heading" under [columns.{schema.name}] in stormstock.toml.'
    )


def describe_headings(header: Sequence[str], schema: Schema) -> str:
    """Each heading with what it is or might be."""
    fit = fit_header(header, schema)
    read_as = {heading: name for name, heading in fit.headings.items()}
    absent = [column for column in schema.columns if column.name not in fit.headings]

    def described(heading: str) -> str:
        if heading in read_as:
            return f"{quote(heading)} (read as {read_as[heading]})"
        known = [column.name for column in absent if candidates([heading], column, schema)]
        meant = known or might_be(heading, [column.name for column in absent], schema)
        return f"{quote(heading)} ({'perhaps ' + ' or '.join(meant) if meant else 'not known'})"

    headings = [heading.strip() for heading in header if heading.strip()]
    shown = ", ".join(map(described, headings[:_MOST_HEADINGS_SHOWN]))
    more = len(headings) - _MOST_HEADINGS_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def _report_choices(fit: HeaderFit, guessed: list[str], file: str, findings: Findings) -> None:
    """Say what was taken. It is a warning where the choice could have gone another way."""
    schema = fit.schema
    settle = f"under [columns.{schema.name}] in stormstock.toml"
    for column in schema.columns:
        if rivals := fit.rivals.get(column.name):
            heading = fit.headings[column.name]
            text = (
                f"{quote(heading)} is read as {column.name}, and not "
                f"{' or '.join(map(quote, rivals))}. To settle it, write "
                f'{column.name} = "{heading}", or the other heading, {settle}.'
            )
            is_figure = column.kind in (*cells.NUMBER_KINDS, *cells.DATE_KINDS)
            (findings.warnings if is_figure else findings.notes).add("column_chosen", file, text)
    if not guessed:
        return
    # Where the file would do without them, these may be columns kept for another purpose.
    needed = not schema.lenient and any(c.required and c.name in guessed for c in schema.columns)
    harmless = needed or set(guessed) <= set(_LABELS)
    taken = ", ".join(f"{quote(fit.headings[name])} as {name}" for name in guessed)
    text = (
        f"this reads {taken}. To confirm or correct that, write lines such as "
        f'{guessed[-1]} = "{fit.headings[guessed[-1]]}" {settle}. The heading "" reads none.'
    )
    (findings.notes if harmless else findings.warnings).add("columns_guessed", file, text)


def _misspelt(heading: str, fit: HeaderFit) -> str | None:
    """The column of which an ignored heading is a misspelling, a shortening or a lengthening."""
    chosen = dict(fit.schema.headings)
    names = [column.name for column in fit.schema.columns if column.name not in chosen]
    key = heading_key(heading)
    absent = {heading_key(name): name for name in names if name not in fit.headings}
    if close := nearest(key, absent, cutoff=0.75):
        return absent[close]
    for known, name in absent.items():
        if min(len(key), len(known)) >= 5 and (known.startswith(key) or known in key):
            return name
    return nearest(heading, [name for name in names if name in fit.headings], cutoff=0.87)


def might_be(heading: str, names: Sequence[str], schema: Schema) -> list[str]:
    """Up to two of the named columns that have a usual heading like this one, likeliest first."""
    key = alias_key(heading)

    def likeness(known: str) -> float:
        within = min(len(key), len(known)) >= 4 and (known in key or key in known)
        return SequenceMatcher(None, key, known).ratio() + 0.3 * within

    scores = {
        name: max(map(likeness, (alias_key(name), *ALIASES.get((schema.name, name), ()))))
        for name in names
    }
    least = max(0.75, max(scores.values(), default=0) - 0.1)
    return sorted((name for name in names if scores[name] >= least), key=lambda n: -scores[n])[:2]
