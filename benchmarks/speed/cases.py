"""Every case of `make bench`, and its targets."""

from dataclasses import dataclass

from speed import jobs
from speed.jobs import Job, call


@dataclass(frozen=True)
class Peer:
    """Another way to the same answer, and how many times its time and memory exceed ours."""

    name: str
    job: Job
    least_speedup: float
    least_saving: float = 0


@dataclass(frozen=True)
class Case:
    """Work to time.

    Attributes:
        work: What is done, with `{}` for the size.
        largest: The size beyond which it is never scaled.
        smaller: The case to compare with: a tenth of this one's work, or its dry run.
        most_growth: How many times as long as `smaller` it may take.
        aim: What is hoped for beyond the targets. Falling short of it is no failure.
    """

    name: str
    work: str
    job: Job
    size: int = 1
    largest: int = 100_000
    peer: Peer | None = None
    most_seconds: float | None = None
    most_megabytes: float | None = None
    smaller: str = ""
    most_growth: float | None = None
    aim: str = ""


_FORWARD = "Forward selection, {} scenarios to 200"
_BACKWARD = "Backward reduction, {} scenarios to 50"
_WINDS = "Wind chances, 1,000 members at {} sites"
_PLAN = "Plan {} products at 200 sites, one budget"
_PAGES = "The slowest of the planner's pages, {} products at 200 sites"
_ADVISE = "Advise on {} products at 200 sites"
_NETWORK = "Advise on {} products at 200 stores and 5 depots"

CASES = (
    Case(
        "forward", _FORWARD, call("forward"), 10_000, aim="27×",
        peer=Peer("ScenarioReducer", call("forward", peer=True), 8, least_saving=10),
    ),
    Case(
        "forward-large", _FORWARD, call("forward"), 100_000,
        most_megabytes=2000, smaller="forward", aim="60 s",
    ),
    Case(
        "backward", _BACKWARD, call("backward"), 500,
        peer=Peer("4.25 in NumPy", call("backward", peer=True), 50),
    ),
    Case("backward-large", _BACKWARD, call("backward"), 5000, smaller="backward", aim="5 s"),
    Case(
        "solve", "Build and solve 4.2, {} scenarios", call("solve"), 1296, aim="35×",
        peer=Peer("mpi-sppy", call("solve", peer=True), 10),
    ),
    Case(
        "hurdat2", "Parse HURDAT2 × {}", call("hurdat2"), largest=14, aim="15×",
        peer=Peer("hurdat2parser", call("hurdat2", peer=True), 5),
    ),
    Case("help", "`--help`", jobs.show_help, largest=1, most_seconds=0.3),
    Case("check", "`check`, the example × {}", jobs.check_example, most_seconds=1),
    Case(
        "plan", "`plan --dry-run`, the example × {}", jobs.plan_example,
        most_seconds=5, most_megabytes=500,
    ),
    Case("advise", "`advise --dry-run`, the example × {}", jobs.advise_example, most_seconds=5),
    Case(
        "plan-answer", "`plan` with no server, until its answer, the example × {}",
        jobs.plan_with_no_server, smaller="plan", most_growth=3,
    ),
    Case(
        "advise-answer", "`advise` with no server, until its answer, the example × {}",
        jobs.advise_with_no_server, smaller="advise", most_growth=3,
    ),
    Case("winds", _WINDS, call("winds"), 200, largest=10_000, most_seconds=0.5),
    Case("winds-large", _WINDS, call("winds"), 10_000, largest=10_000, most_megabytes=1000),
    Case("plan-100", _PLAN, jobs.plan_products, 100),
    Case(
        "plan-1000", _PLAN, jobs.plan_products, 1000, largest=1000,
        most_seconds=30, most_megabytes=4000, smaller="plan-100", most_growth=12,
    ),
    Case(
        "plan-10000", _PLAN, jobs.plan_products, 10_000, largest=10_000,
        most_seconds=300, most_megabytes=4000, smaller="plan-1000", aim="120 s",
    ),
    Case("advise-100", _ADVISE, jobs.advise_products, 100),
    Case(
        "advise-1000", _ADVISE, jobs.advise_products, 1000,
        most_seconds=60, most_megabytes=2000, smaller="advise-100",
    ),
    Case(
        "advise-demo", "`advise --dry-run`, the demo with its fleet", jobs.advise_demo, largest=1,
        most_seconds=10,
    ),
    Case(
        "advise-fleet", "Advice for hardware-chain", jobs.advise_fleet, largest=1, most_seconds=60,
    ),
    Case(
        "advise-chain", "Advise on {} products at 25 stores and 2 depots", jobs.advise_chain, 60,
        most_seconds=45,
    ),
    Case("advise-network-30", _NETWORK, jobs.advise_network, 30, largest=30),
    Case(
        "advise-network", _NETWORK, jobs.advise_network, 300, largest=300,
        most_seconds=300, most_megabytes=4000, smaller="advise-network-30",
    ),
    Case("drill", "Drill the demo's storm, the example × {}", jobs.drill_example),
    Case("replay", "Replay Ian, the example × {}", jobs.replay_example),
    Case("backtest-3", "Backtest 2023 to 2025, the example × {}", jobs.backtest_example(2023)),
    Case(
        "backtest", "Backtest 1990 to 2025, the example × {}", jobs.backtest_example(1990),
        largest=1, most_seconds=300,
    ),
    Case("pull", "Pull {} products and their counts at 205 sites", jobs.pull_stock, 100),
    Case("accept", "Accept a plan of {} products counted at 205 sites", jobs.accept_plan, 100),
    Case(
        "calibrate", "Calibrate on {} million rows of sales", jobs.calibrate_sales, 10,
        most_seconds=60, most_megabytes=2000,
    ),
    Case(
        "poll", "From a poll to published advice", jobs.poll_to_advice, largest=1,
        most_seconds=60,
    ),
    Case("pages-100", _PAGES, jobs.slowest_page(), 100),
    Case(
        "pages-1000", _PAGES, jobs.slowest_page(), 1000, largest=1000, smaller="pages-100",
        aim="0.5 s",
    ),
    Case(
        "pages-sites", "The slowest page with no storm, {} products counted at 205 sites",
        jobs.slowest_page("--by-site"), 100,
    ),
)  # fmt: skip
