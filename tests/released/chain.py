"""A FICTIONAL chain with stock by site, which the second release was the first to advise.

Any sensible optimiser buys and moves the same here, and does so at once:

- Each product is wanted at one store, in far greater amounts than all the freight and lanes can
  bring before the storm. So every purchase and load is at its cap.
- Customers are already buying, so what waits for the next advisory misses sales.
- The depot is far inland, and has more than the storm could sell, but too little for the season.
- The storms are three days off, so trucks arrive more than a day ahead of any gale.
"""

from datetime import UTC, datetime

from fictional_advisories import advisory_text
from released import shop

ASPEN = advisory_text("al982026", 1, "ASPEN", datetime(2026, 8, 15, 15, tzinfo=UTC))
BIRCH = advisory_text("al992026", 1, "BIRCH", datetime(2026, 9, 15, 15, tzinfo=UTC))


def sites(lat=30.2, lon=-85.7):
    """The stores are at the given place. Bay has been told to close for Birch."""
    return (
        "site,label,kind,lat,lon,closed_from,closed_until\n"
        f"Depot,Fictional Depot,depot,{lat + 5:.1f},{lon - 3:.1f},,\n"
        f"Port,Fictional Port,store,{lat},{lon},,\n"
        f"Bay,Fictional Bay,store,{lat},{lon + 0.1:.1f},2026-09-18 00:00,2026-09-20 00:00\n"
    )


FILES = {
    "products.csv": "product,description,unit_cost,shortage_cost,salvage_value,monthly_demand,"
    "needed_hours_before,space,supplier\n"
    "water,Bottled water,4,80,1,200000,60,0.01,Fictional Springs\n"
    "rope,Coil of rope,2,60,1,200000,60,0.01,Fictional Cordage\n",
    "prices.csv": shop.FILES["prices.csv"],
    "sites.csv": sites(),
    "stock.csv": "product,site,on_hand,counted_on\n"
    "water,Depot,600000,2026-08-01\nwater,Port,100,2026-08-01\n"
    "rope,Depot,600000,2026-08-01\nrope,Bay,50,2026-08-01\n",
    "lanes.csv": "from,to,hours,cost,max_space\nDepot,Port,8,5,10\nDepot,Bay,8,5,8\n",
    "surge.csv": "product,site,wind,mean,sd\nwater,Port,ts,90000,5000\nrope,Bay,ts,80000,4000\n",
    "delivery.csv": "delivery,lead_time_hours,premium,product,max_quantity,direct\n"
    "truck,12,0.25,water,500,yes\ntruck,12,0.25,rope,300,yes\n",
    "stormstock.toml": f'timezone = "America/Chicago"\n{shop.FILES["stormstock.toml"]}',
}

# Every column of every table. No cell holds its column's default, so each is seen to be read.
EVERY_COLUMN = {
    "products.csv": "product,description,category,unit_cost,shortage_cost,selling_price,"
    "holding_cost,salvage_value,Qty Counted,counted_on,monthly_demand,monthly_demand_sd,"
    "surge_per_landfall,pack_size,min_order,lead_time_months,lead_time_days,shelf_life_days,"
    "needed_hours_before,demand_hours,space,min_fill_rate,supplier\n"
    "water,Bottled water,drinks,4,40,9,0.1,1,100,2026-08-01,2000,300,70,6,12,,20,400,48,36,"
    "0.01,95%,Fictional Springs\n"
    "rope,,,2,,30,,1,,,10,,,,,2,,,,,0.02,,\n",
    "product_details.csv": "product,supplier,guess\nrope,Fictional Cordage,its supplier\n",
    "prices.csv": "product,month,unit_cost,max_order\nwater,June,5,9000\n",
    "demand.csv": "product,month,mean,sd\nwater,7,2500,400\n",
    "sites.csv": "site,label,zip,lat,lon,kind,size,closed_from,closed_until\n"
    "Port,Fictional Port,32401,30.2,-85.7,store,2,2026-09-18 00:00,2026-09-20 00:00\n"
    "Depot,,,35.2,-88.7,depot,,,\n",
    "site_details.csv": "site,label,guess\nDepot,Fictional Depot,its name\n",
    "surge.csv": "product,site,wind,mean,days,sd,guess\n"
    "water,Port,near,900,,50,its mean\nrope,Port,cat2,,3,,\n",
    "delivery.csv": "delivery,lead_time_hours,premium,product,max_quantity,direct,guess\n"
    "truck,12,25%,water,500,yes,its premium\n",
    "open_orders.csv": "product,quantity,arrives,placed,storm,from,to\n"
    "water,10,2026-08-03,2026-08-02,al972026,Depot,Port\n",
    "stock.csv": "product,site,on_hand,counted_on\nwater,Depot,100,2026-08-01\n",
    "lanes.csv": "from,to,hours,cost,min_space,max_space\nDepot,Port,8,5,1,10\n",
    "stormstock.toml": '[columns.products]\non_hand = "Qty Counted"\n',
}

# As other systems write them. Only `--column` can tell that Landed is the cost.
EXPORTS = {
    "items.csv": "Item No.,Description,Landed,Retail,Vendor,Case Pack,Avg Monthly Sales,Bin\n"
    "A-1,Bottled water 24 pack,4,9,Fictional Springs,6,2000,7\n"
    "A-2,Birthday card,1,3,Fictional Paper,1,50,8\n",
    "stores.csv": "Store #,Store Name,ZIP\n11,Fictional Port,32401\n90,Fictional DC,35203\n",
    "counts.csv": "Item No.,Store #,Qty On Hand\nA-1,11,100\nA-1,90,900\nA-2,11,20\n",
}
