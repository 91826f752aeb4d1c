"""stormstock watch"""

from argparse import Namespace

from cli.commands import advise
from cli.prefect_session import run_flow
from cli.terminal import say
from stormstock.inputs.load import require_products
from stormstock.results.base import distinct_alerts
from stormstock.results.storm import PollResult


def run(arguments: Namespace) -> PollResult:
    folder = arguments.project
    # Any other fault in the files must not keep an advisory from being fetched and kept.
    require_products(folder)
    with arguments.screen.showing_unsaved(_show_answers):
        document = run_flow(
            "watch_advisories", folder, mirror=arguments.mirror, offline=arguments.offline
        )
    poll = PollResult.model_validate(document)
    current = [advice for advice in poll.advised if not advice.superseded]
    return poll.replace(alerts=distinct_alerts(*current, poll))


def _show_answers(poll: PollResult) -> None:
    for advice in poll.advised:
        if not advice.superseded:
            advise.show_answer(advice)


def show(poll: PollResult) -> None:
    current = [advice for advice in poll.advised if not advice.superseded]
    for advice in current:
        advise.show(advice)
    if older := len(poll.advised) - len(current):
        which = "an older advisory" if older == 1 else f"{older} older advisories"
        say(f"The advice on {which} was stored for the record.")
    if any(alert.code == "not_polled" for alert in poll.alerts):
        say("NHC was not checked, so there may be a storm or an advisory that this has not seen.")
    elif not poll.advised:
        say("No new Atlantic forecast advisory was fetched, and no review is due.")
