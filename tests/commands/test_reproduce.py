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
    "2.19 at p = 0: order": 105.68,
    "2.19 at p = 0.16: order": 112.20,
    "2.19 at p = 0.5: order": 154.02,
    "2.19 at p = 1: order": 169.22,
    "3.17, example 1, variance: order": 8571.19,
    "3.17, example 2, variance: order": 5331.77,
    "3.17, example 4, variance: order": 8615.63,
    "3.17, example 1, sd: order": 8542.97,
    "3.17, example 2, sd: order": 5424.91,
    "3.17, example 4, sd: order": 8735.98,
}
CORRECT_TO_THE_DOLLAR = {
    "3.17, example 1, variance: expected cost": 215_436,
    "3.17, example 2, variance: expected cost": 159_483,
    "3.17, example 4, variance: expected cost": 212_598,
    "3.17, example 1, sd: expected cost": 216_910,
    "3.17, example 2, sd: expected cost": 160_512,
    "3.17, example 4, sd: expected cost": 214_958,
}


@pytest.mark.slow
def test_every_figure_is_the_printed_one_or_its_correction(stormstock):
    figures = stormstock("reproduce")["figures"]
    correct = CORRECT | CORRECT_TO_THE_DOLLAR
    assert set(correct) <= {figure["name"] for figure in figures}
    for figure in figures:
        expected = correct.get(figure["name"], figure["printed"])
        within = 0.5 if figure["name"] in CORRECT_TO_THE_DOLLAR else 0.005
        assert figure["computed"] == pytest.approx(expected, abs=within), figure["name"]
