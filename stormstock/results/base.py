"""What all results share: their alerts, what made them, and their form in JSON."""

from datetime import date, datetime
from functools import partial
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializerFunctionWrapHandler,
    computed_field,
    model_serializer,
    model_validator,
)

from stormstock.clock import iso
from stormstock.results.alerts import Alert, gravest_first
from stormstock.text import site_label

# A result as users get it: from `--json`, a flow, `get_plan` or the warehouse.
Json = dict[str, Any]


def rounded(digits: int) -> AfterValidator:
    """Round a field as it is set, so that every output shows the same figure."""
    return AfterValidator(partial(round, ndigits=digits))


Money = Annotated[float, rounded(2)]
Units = Annotated[float, rounded(1)]
Chance = Annotated[float, rounded(4)]
FillRate = Annotated[float, rounded(5)]
Time = Annotated[datetime, PlainSerializer(iso, when_used="json")]


class Record(BaseModel):
    """A result, or a part of one. Its fields are its keys in JSON."""

    # Built on first use, so that a command pays only for the results that it makes.
    model_config = ConfigDict(frozen=True, defer_build=True)

    def to_json(self) -> Json:
        return self.model_dump(mode="json", by_alias=True)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, which are checked as when it was made."""
        kept = {name: getattr(self, name) for name in self.model_fields_set}
        return self.model_validate(kept | changes, by_name=True)


class Result(Record):
    """What a command returns."""

    alerts: Annotated[tuple[Alert, ...], AfterValidator(gravest_first)] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> list[str]:
        return [alert.message for alert in self.alerts]

    @model_validator(mode="before")
    @classmethod
    def _keep_uncoded_warnings(cls, stored: Any) -> Any:
        if isinstance(stored, dict) and "alerts" not in stored:
            return stored | {"alerts": [Alert("uncoded", w) for w in stored.get("warnings", ())]}
        return stored


def distinct_alerts(*results: Result) -> tuple[Alert, ...]:
    """The alerts of several results, in order, each of them once."""
    return tuple(dict.fromkeys(alert for result in results for alert in result.alerts))


class Published(Result):
    """A result that a run may have saved. These keys are in its JSON only once they are set."""

    files: tuple[str, ...] = ()
    run_id: str | None = None
    run_url: str | None = None

    @model_serializer(mode="wrap")
    def _run_keys_last(self, serialise: SerializerFunctionWrapHandler) -> Json:
        document: Json = serialise(self)
        for key in ("run_id", "files", "superseded", "run_url"):
            value = document.pop(key, None)
            if key in self.model_fields_set:
                document[key] = value
        return document


class NamesSites(Record):
    """A result that shows its sites by name. The names are for people, so its JSON has none."""

    site_names: dict[str, str] = Field(default={}, exclude=True)

    def site_label(self, site: str) -> str:
        return site_label(site, self.site_names.get(site))


class SourceFile(Record):
    """A public file: when it was fetched, when last found current, and how far it reaches."""

    name: str
    url: str
    sha256: str
    fetched_at: Time
    checked_at: Time
    last: date


class TracedResult(Result):
    """A result that says what made it. `describe.provenance` gives these fields."""

    sources: tuple[SourceFile, ...]
    inputs: dict[str, str]
    settings: Json
    version: str

    def files_edited_since(self, earlier: "TracedResult") -> list[str]:
        """The planner's files that were edited, added or removed."""
        old, new = earlier.inputs, self.inputs
        return [name for name in old | new if old.get(name) != new.get(name)]

    def to_json(self) -> Json:
        """The findings come first, and what made them last."""
        document = super().to_json()
        traces = {key: document.pop(key) for key in ("sources", "inputs", "settings", "version")}
        return document | traces
