import pytest

# Worked out apart from this project, where the dissertation is wrong or prints nothing.
CORRECT = {
    "Table 4.4 with c1 = 20: first order": 1800,
    "Table 4.4 with c1 = 20: expected cost": 60_497.8,
    "Plan for mean demand: first order": 1684,
    "Plan for mean demand: expected cost": 87_846.29,
    "Perfect foresight: cost": 63_150,
    "Backward step 5: scenario deleted": 4,
    "Backward, 1 kept: distance": 126,
    "Backward, 1 kept: first order": 1500,
    "Backward, 1 kept: expected cost": 56_250,
    **{f"Table 4.8, {kept} kept: first order": 1700 for kept in (3, 4, 5)},
    "Table 4.8, 3 kept: expected cost": 77_827.8,
    "Table 4.8, 4 kept: expected cost": 80_122.8,
    "Table 4.8, 5 kept: expected cost": 85_623.6,
}


def test_every_figure_is_the_printed_one_or_its_correction(stormstock):
    figures = stormstock("reproduce")["figures"]
    assert set(CORRECT) <= {figure["name"] for figure in figures}
    for figure in figures:
        expected = CORRECT.get(figure["name"], figure["printed"])
        assert figure["computed"] == pytest.approx(expected, abs=0.005), figure["name"]
