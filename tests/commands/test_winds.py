import hashlib

import pytest
from fictional_advisories import advisory_text

from cli.main import main
from stormstock.storage import bundle


@pytest.fixture
def advisory(tmp_path):
    """A hurricane forecast to reach Panama City in about 70 hours."""
    path = tmp_path / "advisory.txt"
    path.write_text(advisory_text(number=7))
    return path


def test_the_sites_in_the_path_are_threatened(stormstock, example, advisory):
    winds = stormstock("winds", advisory, "--project", example)
    sites = {site["site"]: site for site in winds["sites"]}
    hit = sites["Panama City"]
    assert (winds["storm"], winds["advisory"], winds["fictional"]) == ("al992031", "007", True)
    assert hit["p34"] > 0.6 and hit["p34"] > hit["p50"] > hit["p64"] > 0.1
    assert "2031-09-17" < hit["earliest_arrival"] < hit["likely_arrival"] < "2031-09-19"
    assert sites["Corpus Christi"]["p34"] < 0.01
    assert winds["chance_extreme"] == round(bundle.intensity_fit().chance_extreme(80, 36), 4)
    assert winds["inputs"]["advisory.txt"] == hashlib.sha256(advisory.read_bytes()).hexdigest()
    image = example / "reports/al992031-007-winds.png"
    assert winds["files"] == [str(image)]
    assert image.read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_projects_seed_decides_the_sample(stormstock, example, advisory):
    first, again = (stormstock("winds", advisory, "--project", example) for _ in range(2))
    (example / "stormstock.toml").write_text("seed = 12345\n")
    assert first == again
    assert first["sites"] != stormstock("winds", advisory, "--project", example)["sites"]


def test_the_table_puts_the_most_threatened_first(example, advisory, capsys):
    assert main(["winds", str(advisory), "--project", str(example)]) == 0
    text = capsys.readouterr().out
    assert text.startswith("FICTIONAL")
    assert text.index("Panama City") < text.index("New Orleans") < text.index("Corpus Christi")
    far = next(line for line in text.splitlines() if "Corpus Christi" in line)
    assert far.split()[2:] == ["<1%"] * 3
    assert "no substitute for official warnings" in text


def test_a_project_without_sites_is_told_how_to_add_them(stormstock, tmp_path, advisory):
    (tmp_path / "products.csv").write_text("product,unit_cost,shortage_cost\nrope,2,9\n")
    errors = stormstock("winds", advisory, "--project", tmp_path, status=2)["errors"]
    assert "sites.csv" in errors[0] and "site,lat,lon" in errors


def test_a_missing_advisory_is_the_users_fault(stormstock, example):
    errors = stormstock("winds", example / "absent.txt", "--project", example, status=2)["errors"]
    assert "absent.txt" in errors[0]
