"""The pages send what is recorded, and say what is amiss with the business's own systems."""

import shutil

from fed_shop import configure, pulled
from processes import eventually


def connect(folder, **settings):
    configure(folder, more=(folder / "stormstock.toml").read_text(), **settings)


def test_an_order_that_is_recorded_on_a_page_is_put_for_the_erp(site, folder, tmp_path):
    connect(folder, outputs={"url": str(tmp_path / "erp")})
    assert site.form("/orders", 'value="decline"')(do="all").ok
    assert eventually(lambda: list(tmp_path.glob("erp/orders/SS-0001.csv")))


def test_the_first_page_gives_the_age_of_pulled_data_and_a_failure(site, folder, tmp_path):
    export = shutil.copyfile(folder / "stock.csv", tmp_path / "export.csv")
    connect(folder, stock={"url": str(export), "options": {"password": "Zq7"}})
    pulled(folder)
    assert "Your own systems Stock by site: under an hour old" in site.text("/")
    export.write_text("product,site,on_hand,counted_on\n")
    pulled(folder)
    words = site.text("/")
    assert "could not be pulled: it has no rows" in words and "Something is amiss" in words
    assert "--allow" not in words and "Zq7" not in words + site.text("/settings")
