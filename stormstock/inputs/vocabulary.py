"""Headings that other systems and people give to each column, in English and Spanish.

Each list runs from the surest heading to the least sure, and the first that a file has is taken.
So a code comes before a name, and stock on hand before stock available. A heading that ends in *
may be followed by a place, as Square writes it. Spellings that `alias_key` makes alike are listed
once.
"""

import re
import unicodedata

_SHORT_FORMS = {
    **dict.fromkeys(("number", "num", "nbr", "nr", "nro", "numero"), "no"),
    **dict.fromkeys(("de", "del", "la", "el", "of"), ""),
    "quantity": "qty",
    "desc": "description",
    "descr": "description",
    "average": "avg",
    "standard": "std",
    "available": "avail",
    "minimum": "min",
    "maximum": "max",
    "hrs": "hours",
    "whse": "warehouse",
    "loc": "location",
    "cant": "cantidad",
    "cod": "codigo",
    "coste": "costo",
    "existencias": "existencia",
}


def alias_words(heading: str) -> list[str]:
    """A heading's words without case, accents or abbreviation, and then any $ or %."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(units\)", " ", heading).replace("#", " no ")
    letters = unicodedata.normalize("NFKD", spaced.replace("°", "o").casefold())
    words = re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    # Inventory $ is no count of units, and Cost % is no cost.
    unit = "$" if re.search(r"[$€]|\busd\b", letters) else "%" * ("%" in letters)
    return [*filter(None, [*(_SHORT_FORMS.get(w, w) for w in words if w != "usd"), unit])]


def alias_key(heading: str) -> str:
    """A heading's words as one: Item #, ItemNum and Item No. are alike."""
    return "".join(alias_words(heading))


_CODE = """sku, variant sku, product variant sku, lineitem sku, custom sku, sku no, sku code,
    sku id, item sku, product sku, item no, item code, item id, product no, product code,
    product id, part no, part code, stock code, stock no, inventory id, internal reference,
    default code, material no, matnr, article no, codigo producto, codigo articulo, no articulo,
    clave producto, id producto, referencia interna"""
_NAME = """item name, product name, product/service name, product/service, product title,
    nombre producto, nombre articulo"""
_PRODUCT = f"{_CODE}, item, material, part, article, producto, articulo, {_NAME}"
_BARCODE = "upc, upc code, barcode, gtin, ean, codigo barras"
_SITE_NAME = """store name, site name, location name, pos location name, branch name, shop name,
    outlet name, warehouse name, agency name, facility name, nombre tienda, nombre sucursal"""
_SITE = f"""store no, store id, store code, site no, site id, site code, location no, location id,
    location code, branch no, branch id, branch code, warehouse no, warehouse id, warehouse code,
    agency no, agency id, agency ref, no tienda, codigo tienda, id tienda, no sucursal,
    codigo sucursal, str no, store, location, branch, shop, outlet, plant, werks, warehouse, agency,
    pantry, shelter, facility, tienda, sucursal, sitio, almacen, bodega, ubicacion, refugio,
    {_SITE_NAME}"""
_ON_HAND = """qty on hand, on hand qty, on hand (current), stock on hand, units on hand,
    total on hand, total qty on hand, location on hand, inventory on hand, cases on hand, qoh, soh,
    oh, oh qty, qty oh, variant inventory qty, inventory qty, current qty, current qty *,
    current stock, current inventory, in stock, qty in stock, units in stock, stock qty,
    stock level, stock count, closing stock, ending inventory, unrestricted, unrestricted stock,
    unrestricted use, labst, inventory, stock, existencia, existencia actual, cantidad a mano,
    cantidad en mano, cantidad en existencia, inventario, inventario actual, stock actual, en stock,
    avail, qty avail, avail qty, avail stock, avail (not editable), location avail, avail for sale,
    free to use qty, disponible, cantidad disponible, qty, count, cantidad, unidades"""
_COST = """cost per item, cost per unit, cost each, cost price, default unit cost, item cost,
    variant cost, cost, purchase cost, purchase price, purchases unit price, purchase rate,
    supply price, default cost, buy price, replacement cost, current cost, std cost, std unit cost,
    std price, last cost, last direct cost, last purchase price, avg cost, avg unit cost,
    moving avg price, moving price, landed cost, vendor cost, vendor price, supplier price,
    costo unitario, costo por unidad, costo por articulo, costo, precio costo, precio compra,
    costo promedio, ultimo costo"""
_PRICE = """sales price, sell price, sales unit price, sales price/rate, retail price, retail,
    unit retail, variant price, regular price, base price, list price, default price, unit price,
    price, sale price, rate, msrp, precio venta, precio publico, precio al publico, pvp,
    precio unitario, precio"""
_COUNTED_ON = """count date, date counted, last counted, last count date, last counted date, as of,
    as of date, stock date, inventory date, fecha conteo, fecha inventario"""
_OUTSTANDING = """outstanding qty, qty outstanding, open qty, qty open, remaining qty,
    qty remaining, still to be delivered (qty), qty on order, on order, incoming,
    cantidad pendiente"""
_MONTH = "month no, month name, mes"
_SD = "std dev, std deviation, sigma, desviacion, desviacion estandar"
_FROM = """from site, from store, from location, from warehouse, transfer-from code,
    source location, origen, desde"""
_TO = """to site, to store, to location, to warehouse, transfer-to code, ship to, deliver to,
    destination, destination location, destino, hasta"""
_SUPPLIER = """supplier name, vendor name, default vendor name, preferred vendor,
    preferred supplier, primary vendor, default vendor, vendor, proveedor, nombre proveedor"""
_SUPPLIER_CODE = "vendor no, vendor id, supplier code"
_ADDRESS = """full address, street address, address 1, address line 1, street, direccion,
    domicilio"""
_NEEDED = """qty needed, needed qty, units needed, still needed, needed, need, qty requested,
    requested qty, requested, cantidad necesaria, cantidad solicitada"""

_HEADINGS = {
    "products": {
        "product": f"{_PRODUCT}, no, code, codigo, clave, referencia, entry name, name, nombre,"
        f"system id, {_BARCODE}",
        "unit_cost": _COST,
        "shortage_cost": "stockout cost, lost sale cost, costo faltante, costo escasez",
        "holding_cost": "monthly holding cost, costo almacenamiento",
        "salvage_value": "salvage, residual value, valor rescate, valor residual",
        "on_hand": _ON_HAND,
        "counted_on": _COUNTED_ON,
        "monthly_demand": """avg monthly demand, avg monthly sales, avg monthly units,
            avg monthly usage, monthly usage, monthly sales, monthly units, units per month,
            sales per month, avg monthly distribution, demanda mensual, ventas mensuales,
            venta mensual, consumo mensual""",
        "pack_size": """case pack, case qty, case size, pack qty, units per case, qty per case,
            order multiple, purchase multiple, rounding value, unidades por caja, piezas por caja,
            multiplo compra""",
        "min_order": "moq, min order qty, min order, min lot size, pedido minimo, compra minima",
        "lead_time_months": "lead months, tiempo entrega (meses), plazo entrega (meses)",
        "lead_time_days": """lead days, lead time in days, vendor lead time (days),
            purchase lead time, delivery lead time, planned delivery time, planned deliv. time,
            dias entrega, tiempo entrega (dias), plazo entrega (dias)""",
        "shelf_life_days": "shelf life in days, vida util (dias), dias vida util",
        "min_fill_rate": "target fill rate, fill rate target",
        "supplier": f"{_SUPPLIER}, {_SUPPLIER_CODE}",
        "description": f"""item description, product description, part description,
            material description, maktx, descripcion, {_NAME}, display name, title, name, nombre,
            sales description, item, producto, articulo""",
        "category": """product category, item category, item category code, reporting category,
            category name, categories, product type, department, dept, item group, product group,
            material group, part class, product class, class, primary folder, categoria,
            categoria producto, departamento, familia""",
        "selling_price": _PRICE,
    },
    "prices": {
        "product": _PRODUCT,
        "month": _MONTH,
        "unit_cost": f"{_COST}, unit price, precio unitario, precio",
        "max_order": "max order qty, max qty, allocation, pedido maximo",
    },
    "demand": {
        "product": _PRODUCT,
        "month": _MONTH,
        "mean": "demand, forecast, forecast qty, avg, units, qty, demanda, pronostico, media",
        "sd": _SD,
    },
    "sites": {
        "site": f"{_SITE}, code, no, id, codigo, name, nombre",
        "lat": "latitud, geo lat, gps latitude, store latitude",
        "lon": "longitud, geo lon, gps longitude, store longitude",
        "zip": """zip code, postal code, postcode, zip/postal code, zip5, zip+4, store zip,
            address zip, codigo postal, cp""",
        "closed_from": "cerrado desde",
        "closed_until": "closed to, reopens, cerrado hasta",
        "kind": "site type, location type, facility type, store type, type, tipo",
        "size": "relative size, tamano",
        "label": f"{_SITE_NAME}, name, nombre",
        "trucks": "no trucks, truck count, fleet size, camiones",
        "priority": "priority weight, prioridad",
        "address": f"delivery address, ship to address, store address, site address, {_ADDRESS}",
    },
    "surge": {
        "product": f"{_PRODUCT}, category, categoria",
        "site": _SITE,
        "wind": "wind class, storm class, storm category, viento",
        "mean": "surge, extra demand, extra units, units, media, demanda adicional, unidades",
        "days": "days of sales, days of demand, extra days, dias, dias venta",
        "per_1000_people": """per 1000, per thousand, per thousand people, units per 1000 people,
            per 1000 residents, per 1000 population, por 1000 personas, por 1000 habitantes""",
        "sd": _SD,
    },
    "delivery": {
        "delivery": """delivery method, shipping method, ship via, freight, service, mode, carrier,
            entrega, envio, transporte""",
        "lead_time_hours": "transit hours, lead hours, hours, horas, tiempo entrega (horas)",
        "premium": "surcharge, recargo",
        "product": f"{_CODE}, item, producto, articulo",
        "max_quantity": "max qty, max units, cantidad maxima",
        "direct": "direct to store, directo",
    },
    "open_orders": {
        "product": f"{_PRODUCT}, no, codigo",
        "quantity": f"""{_OUTSTANDING}, qty ordered, order qty, ordered qty, units, cantidad,
            unidades""",
        "arrives": """expected receipt date, expected delivery date, expected arrival,
            expected date, arrival date, eta, delivery date, receive by, promise date,
            promised date, scheduled date, due date, fecha llegada, fecha entrega, fecha prevista,
            llegada""",
        "placed": """order date, date ordered, po date, purchase order date, document date,
            fecha pedido, fecha orden""",
        "storm": "storm id, tormenta",
        "from": _FROM,
        "to": f"{_TO}, {_SITE}",
        "order_id": """po no, purchase order no, order no, purchase order, purchasing document,
            po, po id, purch id, document no, order reference, no pedido, no orden, pedido""",
        "status": "line status, po status, order status, document status, estado, estatus",
        "received": """qty received, received qty, qty rcvd, rcvd qty, qty delivered, delivered qty,
            received to date, qty fulfilled/received, cantidad recibida, recibido""",
        "run": "truck run, run no",
    },
    "stock": {
        "product": f"{_PRODUCT}, codigo, clave, {_BARCODE}",
        "site": _SITE,
        "on_hand": f"{_ON_HAND}, units",
        "counted_on": _COUNTED_ON,
    },
    "lanes": {
        "from": _FROM,
        "to": _TO,
        "hours": "transit hours, travel hours, drive hours, lead time hours, horas",
        "cost": "cost per pallet, costo",
        "min_space": "min pallets, min load, carga minima",
        "max_space": "max pallets, max load, carga maxima",
    },
    "suppliers": {
        "supplier": f"{_SUPPLIER}, company, company name, name, nombre, {_SUPPLIER_CODE}",
        "min_order_value": """min order value, min order amount, min order total, min po value,
            min purchase, order min, min order, mov, pedido minimo, compra minima""",
        "address": f"vendor address, supplier address, {_ADDRESS}",
        "email": """order email, vendor email, supplier email, contact email, main email, correo,
            correo electronico""",
    },
    "needs": {
        "site": f"{_SITE}, parish, county, municipio",
        "product": f"{_PRODUCT}, commodity",
        "quantity": f"{_NEEDED}, units, cantidad, unidades",
        "needed_by": """need by, need by date, needed by date, date needed, required by,
            required date, due date, deadline, fecha requerida, fecha limite""",
        "reported_on": """reported, reported at, date reported, report date, requested on,
            request date, date requested, fecha reporte, fecha solicitud""",
    },
    "sales": {
        "date": """sale date, sales date, date sold, transaction date, trans date, txn date,
            business date, invoice date, posting date, billing date, order date, created at,
            distribution date, ship date, week ending date, week end, week starting, week start,
            date/time, timestamp, fecha venta, fecha, dia, semana""",
        "site": _SITE,
        "product": f"""{_CODE}, inventory item code, {_PRODUCT}, codigo, clave, {_BARCODE}""",
        "units": """net qty, net items sold, net units, qty sold, sold qty, sales qty, sales units,
            unit sales, items sold, lineitem qty, qty invoiced, invoiced qty, billed qty,
            qty shipped, ship qty, qty distributed, qty ordered, qty, unidades vendidas,
            cantidad vendida, unidades, cantidad, piezas""",
    },
}

_MONEY = (
    *("unit_cost", "shortage_cost", "holding_cost", "salvage_value", "selling_price"),
    *("cost", "min_order_value"),
)
_UNITS = {**dict.fromkeys(_MONEY, "$"), "premium": "%", "min_fill_rate": "%"}


def _keys(column: str, headings: str) -> tuple[str, ...]:
    keys = (alias_key(each) + "*" * each.endswith("*") for each in headings.split(","))
    return tuple(dict.fromkeys(key + unit for key in keys for unit in ("", _UNITS.get(column, ""))))


ALIASES: dict[tuple[str, str], tuple[str, ...]] = {
    (table, column): _keys(column, headings)
    for table, columns in _HEADINGS.items()
    for column, headings in columns.items()
}
"""The keys of each column's headings, by the names of its table and itself."""
NEEDED = _keys("quantity", _NEEDED)
"""The keys of the headings that show a quantity to be a need, and not stock or a sale."""
OUTSTANDING = _keys("quantity", _OUTSTANDING)
"""The keys of the headings of an order's quantity that leave out what has been received."""
