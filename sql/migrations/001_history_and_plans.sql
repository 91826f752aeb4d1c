-- Times are in UTC. Tables are in the schema `internal`; the views are the public face.
CREATE SCHEMA internal;

CREATE TABLE internal.migrations (number INTEGER PRIMARY KEY);

-- Every release of a public file that was ever loaded, with its bytes, gzipped.
CREATE TABLE internal.source_files (
    name TEXT NOT NULL,
    url TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    etag TEXT,
    last_modified TEXT,
    first DATE NOT NULL,
    last DATE NOT NULL,
    rows BIGINT NOT NULL,
    problems TEXT[] NOT NULL,
    fetched_at TIMESTAMP NOT NULL,
    checked_at TIMESTAMP NOT NULL,
    content BLOB NOT NULL
);

CREATE TABLE internal.fixes (
    storm TEXT NOT NULL,
    name TEXT NOT NULL,
    time TIMESTAMP NOT NULL,
    status TEXT NOT NULL,
    lat DOUBLE NOT NULL,
    lon DOUBLE NOT NULL,
    wind_kt INTEGER,
    season INTEGER NOT NULL,
    record TEXT,
    pressure_mb INTEGER,
    r34_ne_nmi INTEGER, r34_se_nmi INTEGER, r34_sw_nmi INTEGER, r34_nw_nmi INTEGER,
    r50_ne_nmi INTEGER, r50_se_nmi INTEGER, r50_sw_nmi INTEGER, r50_nw_nmi INTEGER,
    r64_ne_nmi INTEGER, r64_se_nmi INTEGER, r64_sw_nmi INTEGER, r64_nw_nmi INTEGER,
    max_wind_radius_nmi INTEGER
);

CREATE TABLE internal.landfalls (
    storm TEXT NOT NULL,
    season INTEGER NOT NULL,
    time TIMESTAMP NOT NULL
);

CREATE TABLE internal.indices (
    index_name TEXT NOT NULL,
    month DATE NOT NULL,
    value DOUBLE NOT NULL
);

-- Fits and plans, each as the JSON document that its command prints. The views unpack them.
CREATE TABLE internal.results (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    made_at TIMESTAMP NOT NULL,
    document JSON NOT NULL
);

CREATE VIEW storm_tracks AS SELECT * FROM internal.fixes;

CREATE VIEW season_landfalls AS
SELECT season, count(landfalls.storm)::INTEGER AS landfalls
FROM (SELECT DISTINCT season FROM internal.fixes)
LEFT JOIN internal.landfalls USING (season)
GROUP BY season
ORDER BY season;

CREATE VIEW climate_indices AS SELECT index_name, month, value FROM internal.indices;

CREATE VIEW data_sources AS
SELECT * EXCLUDE (content)
FROM internal.source_files
QUALIFY row_number() OVER (PARTITION BY name ORDER BY rowid DESC) = 1;

CREATE VIEW transition_probabilities AS
SELECT
    id AS fit_id,
    (document ->> '$.season.as_of')::DATE AS as_of,
    unnest(
        from_json(
            document -> 'transitions',
            '[{"month": "INTEGER", "from_state": "INTEGER", "to_state": "INTEGER",
               "probability": "DOUBLE"}]'
        ),
        recursive := true
    )
FROM internal.results
WHERE kind = 'fit';

CREATE VIEW plans AS
SELECT
    id AS run_id,
    (document ->> 'as_of')::DATE AS as_of,
    made_at,
    row_number() OVER (PARTITION BY document ->> 'month' ORDER BY made_at DESC) > 1 AS superseded,
    (document ->> 'expected_cost')::DOUBLE AS expected_cost,
    document
FROM internal.results
WHERE kind = 'plan';

CREATE VIEW recommended_orders AS
SELECT
    run_id,
    as_of,
    unnest(
        from_json(
            document -> 'orders',
            '[{"product": "TEXT", "month": "TEXT", "quantity": "BIGINT", "unit_cost": "DOUBLE",
               "supplier": "TEXT"}]'
        ),
        recursive := true
    ),
    superseded
FROM plans;
