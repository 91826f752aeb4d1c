"""The example project."""

import pytest

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.settings import Settings
from stormstock.onboarding.example import write_example


def test_it_loads_cleanly_and_shows_every_default(tmp_path):
    folder = tmp_path / "new" / "shop"
    assert set(write_example(folder)) == set(folder.iterdir())
    project = load_project(folder)
    assert len(project.products) == 8
    assert project.warnings == project.notes == ()
    assert project.settings == Settings()
    text = (folder / "stormstock.toml").read_text()
    for name, value in Settings().model_dump().items():
        assert all(f"{key} = " in text for key in (value if isinstance(value, dict) else [name]))


@pytest.mark.parametrize("name", ["stormstock.toml", "products.xlsx", "README.md"])
def test_nothing_is_written_beside_the_planners_own_file(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        write_example(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
