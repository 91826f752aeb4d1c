import os
import sys
from dataclasses import replace
from datetime import date
from types import ModuleType

import pytest
from prefect import flow
from processes import analyst

from flows.refit_models import refit_models
from stormstock.files import FIT_CACHE
from stormstock.history import refit
from stormstock.history.refresh import refresh_source
from stormstock.inputs.load import load_project
from stormstock.inputs.settings import parse_settings
from stormstock.noaa.download import Downloader
from stormstock.storage import warehouse
from stormstock.storage.fit import SourceFile
from tasks import history

DAY = date(2026, 4, 1)


def test_the_key_covers_all_that_a_fit_depends_on_and_no_more(monkeypatch):
    file = SourceFile(name="hurdat2", url="", sha256="abc", fetched_at=0, checked_at=0, last=DAY)
    inputs = refit.FitInputs(None, (file,), parse_settings(b""), DAY)

    def key(settings=b"", as_of=DAY, **source):
        sources = (file.model_copy(update=source),)
        return replace(inputs, sources=sources, settings=parse_settings(settings), as_of=as_of).key

    assert key(b"[plan]\npaths = 777", checked_at="later") == key()
    keys = [key(), key(sha256="abd"), key(as_of=date(2026, 4, 2)), key(b"seed = 99")]
    keys += [key(b'[forecast]\nmethod = "taskin2008"'), key(b'[forecast]\nnao = "cru"')]
    monkeypatch.setattr(refit, "__version__", "99.0")
    assert len({*keys, key()}) == 7


def refresh(folder, mirror):
    for name in ("hurdat2", "nao_cpc", "amo_ersst"):
        refresh_source(warehouse.Warehouse(folder), name, Downloader(str(mirror)))


@pytest.fixture
def fitted(example, mirror, on_server, monkeypatch):
    """The dates that the flow has really fitted, for an example that has a history."""
    refresh(example, mirror)
    days = []

    def counted(inputs):
        days.append(inputs.as_of)
        return refit.fit_models(inputs)

    monkeypatch.setattr(history, "fit_models", counted)
    return days


@pytest.mark.slow
def test_a_fit_is_reused_with_true_freshness_but_not_for_a_fallback(
    example, mirror, fitted, monkeypatch
):
    monkeypatch.setattr(warehouse, "PATIENCE_SECONDS", 0.1)
    with analyst(example, read_only=False):
        assert refit_models(str(example), DAY).origin == "bundled"
    first = refit_models(str(example), DAY)
    refresh(example, mirror)
    again = refit_models(str(example), DAY)

    assert fitted == [DAY]
    assert again.origin == "warehouse" and again.history is not None
    assert again.id == refit.current_fit(load_project(example), DAY).id
    assert again.sources[0].checked_at > first.sources[0].checked_at


@pytest.mark.slow
def test_a_damaged_cache_is_mended_and_a_full_one_loses_its_oldest(example, fitted):
    first = refit_models(str(example), DAY)
    cache = example / FIT_CACHE
    (record,) = cache.iterdir()
    content = bytearray(record.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 8] = b"AAAAAAAA"
    record.write_bytes(content)
    for age in range(2 * history.FITS_CACHED):
        (cache / f"old-{age}").touch()
        os.utime(cache / f"old-{age}", (age, age))

    assert [refit_models(str(example), DAY).id for _ in range(2)] == [first.id] * 2
    assert fitted == [DAY] * 2
    assert len(list(cache.iterdir())) <= history.FITS_CACHED
    assert not (cache / "old-0").exists()


@pytest.mark.slow
@pytest.mark.parametrize("gone", ["module", "class"])
def test_a_fit_cached_by_a_release_whose_classes_have_moved_is_a_miss(example, on_server, gone):
    old = ModuleType("stormstock.hazard.season.moved")
    old.OldFit = type("OldFit", (), {"__module__": old.__name__})
    inputs = refit.FitInputs(None, (), parse_settings(b""), DAY)
    fit = flow(lambda: history.fit_or_reuse(example, inputs), name="cached-fit")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, old.__name__, old)
        patch.setattr(history, "fit_models", lambda inputs: old.OldFit())
        fit()
        patch.setattr(history, "fit_models", lambda inputs: "refitted")
        assert isinstance(fit(), old.OldFit)
        if gone == "module":
            patch.delitem(sys.modules, old.__name__)
        else:
            del old.OldFit
        assert fit() == "refitted"


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_stops_nothing(example, fitted):
    (example / FIT_CACHE).parent.mkdir(exist_ok=True)
    (example / FIT_CACHE).write_text("not a folder")
    assert refit_models(str(example), DAY).origin == "warehouse"
