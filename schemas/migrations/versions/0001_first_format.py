"""The first format. It is written out, so that later changes to the dictionary cannot reach it."""

from alembic import op

revision = "0001"
down_revision = None

TABLES = """
CREATE TABLE columns (
    name TEXT COLLATE "NOCASE" NOT NULL, unit TEXT NOT NULL, meaning TEXT NOT NULL, kind TEXT NOT NULL,
    PRIMARY KEY (name)
);
CREATE TABLE events (
    id INTEGER NOT NULL, time TEXT NOT NULL, action TEXT NOT NULL, subject TEXT NOT NULL,
    detail TEXT NOT NULL,
    PRIMARY KEY (id)
);
CREATE TABLE exclusions (
    run TEXT NOT NULL, campaign TEXT NOT NULL, reason TEXT NOT NULL, automatic BOOLEAN NOT NULL,
    PRIMARY KEY (run, campaign),
    CONSTRAINT has_reason CHECK (reason <> '')
);
CREATE TABLE fits (
    id INTEGER NOT NULL, name TEXT NOT NULL, document TEXT NOT NULL, revision_ids BLOB NOT NULL,
    request TEXT NOT NULL, current BOOLEAN NOT NULL, stale BOOLEAN NOT NULL,
    PRIMARY KEY (id)
);
CREATE UNIQUE INDEX one_current_fit ON fits (name) WHERE current;
CREATE TABLE logs (
    id INTEGER NOT NULL, file TEXT NOT NULL, campaign TEXT NOT NULL, signature TEXT,
    shared INTEGER NOT NULL, missing BOOLEAN NOT NULL, reminders TEXT NOT NULL,
    PRIMARY KEY (id),
    UNIQUE (file)
);
CREATE TABLE remarks (
    id INTEGER NOT NULL, "C_D0_source" TEXT, "M_source" TEXT, suggested_regime TEXT,
    suggested_regime_source TEXT, assumptions TEXT, missing TEXT, computed TEXT,
    PRIMARY KEY (id)
);
CREATE TABLE results (
    revision_id INTEGER NOT NULL, remark_id INTEGER NOT NULL, setup_key INTEGER, span REAL, area REAL,
    aspect_ratio REAL, submergence REAL, f REAL, water_temperature REAL, gas_temperature REAL,
    water_density REAL, barometric_pressure REAL, ambient_pressure REAL, cavity_pressure REAL,
    cavity_pressure_drop REAL, air_flow REAL, air_volume_flow REAL, sigma REAL, sigma_v REAL,
    sigma_min REAL, "C_D" REAL, "C_D0" REAL, "C_L" REAL, "C_s" REAL, "F_h" REAL, "C_Q" REAL, "C_a" REAL,
    "M" REAL, dynamic_pressure REAL, vapour_pressure REAL, "P_a" REAL, "K_prime" REAL, "Fr" REAL,
    "Fr_sigma_min" REAL, "K" REAL, "W_ApV" REAL, "Re" REAL, strouhal REAL,
    PRIMARY KEY (revision_id)
);
CREATE INDEX results_of_setup ON results (setup_key) WHERE setup_key IS NOT NULL;
CREATE TABLE settings (
    name TEXT NOT NULL, value TEXT NOT NULL,
    PRIMARY KEY (name)
);
CREATE TABLE snapshot_gaps (
    revision_id INTEGER NOT NULL,
    PRIMARY KEY (revision_id)
);
CREATE TABLE snapshots (
    file TEXT NOT NULL, first_id INTEGER NOT NULL, last_id INTEGER NOT NULL,
    PRIMARY KEY (file)
);
CREATE TABLE sources (
    id INTEGER NOT NULL, log_id INTEGER NOT NULL, sha256 TEXT NOT NULL, content TEXT NOT NULL,
    settings TEXT NOT NULL, constants TEXT NOT NULL, rows_read INTEGER NOT NULL,
    rows_rejected INTEGER NOT NULL, has_simulated BOOLEAN NOT NULL,
    PRIMARY KEY (id),
    CONSTRAINT rejected_were_read CHECK (rows_rejected BETWEEN 0 AND rows_read),
    FOREIGN KEY(log_id) REFERENCES logs (id)
);
CREATE TABLE inputs (
    revision_id INTEGER NOT NULL, revision INTEGER NOT NULL, added_in INTEGER NOT NULL,
    retired_in INTEGER DEFAULT 0 NOT NULL, fingerprint INTEGER NOT NULL, source_id INTEGER NOT NULL,
    source_position INTEGER NOT NULL, source_row INTEGER NOT NULL, source_sheet TEXT,
    campaign TEXT NOT NULL, run TEXT NOT NULL, origin TEXT NOT NULL, date TEXT, notes TEXT,
    facility TEXT NOT NULL, shape TEXT, regime TEXT, body TEXT, chord REAL, span REAL, area REAL,
    aspect_ratio REAL, flap_angle REAL, arc_half_angle REAL, apex_angle REAL, alpha REAL,
    submergence REAL, f REAL, speed REAL, water_temperature REAL, gas_temperature REAL,
    water_density REAL, barometric_pressure REAL, ambient_pressure REAL, ambient_pressure_gauge REAL,
    cavity_pressure REAL, cavity_pressure_gauge REAL, cavity_pressure_drop REAL, air_flow REAL,
    air_flow_standard REAL, air_reference_temperature REAL, air_volume_flow REAL, drag REAL,
    tare_drag REAL, lift REAL, side_force REAL, cavity_length REAL, cavity_thickness REAL,
    frequency REAL, waves REAL, sigma REAL, sigma_v REAL, sigma_min REAL, "C_D" REAL, "C_D0" REAL,
    "C_L" REAL, "C_s" REAL, "F_h" REAL, "C_Q" REAL, "C_a" REAL, "M" REAL, record TEXT,
    window_start REAL, window_end REAL,
    PRIMARY KEY (revision_id),
    CONSTRAINT valid_named CHECK (campaign <> '' AND run <> '' AND revision >= 1),
    CONSTRAINT valid_origin CHECK (origin = 'measured' OR origin = 'published' OR origin = 'simulated'),
    CONSTRAINT valid_facility CHECK (facility = 'towing_tank' OR facility = 'free_jet' OR facility =
        'water_tunnel'),
    CONSTRAINT valid_shape CHECK (shape = 'flat_plate' OR shape = 'circular_arc' OR shape =
        'normal_plate' OR shape = 'disk' OR shape = 'delta' OR shape = 'strut' OR shape = 'other'),
    CONSTRAINT valid_regime CHECK (regime = 'reentrant_jet' OR regime = 'pulsating' OR regime =
        'trailing_vortex' OR regime = 'wetted' OR regime = 'ventilated' OR regime = 'inception' OR
        regime = 'closure'),
    CONSTRAINT valid_chord CHECK (chord > 0 AND chord < 1e300),
    CONSTRAINT valid_span CHECK (span > 0 AND span < 1e300),
    CONSTRAINT valid_area CHECK (area > 0 AND area < 1e300),
    CONSTRAINT valid_speed CHECK (speed > 0 AND speed < 1e300),
    CONSTRAINT valid_water_temperature CHECK (water_temperature > 0 AND water_temperature < 1e300),
    CONSTRAINT valid_cavity_pressure CHECK (cavity_pressure > 0 AND cavity_pressure < 1e300),
    CONSTRAINT valid_cavity_length CHECK (cavity_length > 0 AND cavity_length < 1e300),
    CONSTRAINT valid_submergence CHECK (submergence >= 0 AND submergence < 1e300),
    CONSTRAINT valid_air_flow CHECK (air_flow >= 0 AND air_flow < 1e300),
    FOREIGN KEY(source_id) REFERENCES sources (id)
);
CREATE INDEX inputs_of_source ON inputs (source_id);
CREATE UNIQUE INDEX one_current_revision ON inputs (run, campaign, retired_in);
CREATE TABLE source_cells (
    source_id INTEGER NOT NULL, first_position INTEGER NOT NULL, cells BLOB NOT NULL,
    PRIMARY KEY (source_id, first_position),
    FOREIGN KEY(source_id) REFERENCES sources (id)
);
CREATE TABLE source_records (
    source_id INTEGER NOT NULL, position INTEGER NOT NULL, provenance TEXT NOT NULL,
    PRIMARY KEY (source_id, position),
    FOREIGN KEY(source_id) REFERENCES sources (id)
);
CREATE TABLE input_uncertainties (
    revision_id INTEGER NOT NULL, u_chord REAL, u_span REAL, u_area REAL, u_aspect_ratio REAL,
    u_flap_angle REAL, u_arc_half_angle REAL, u_apex_angle REAL, u_alpha REAL, u_submergence REAL,
    u_f REAL, u_speed REAL, u_water_temperature REAL, u_gas_temperature REAL, u_water_density REAL,
    u_barometric_pressure REAL, u_ambient_pressure REAL, u_ambient_pressure_gauge REAL,
    u_cavity_pressure REAL, u_cavity_pressure_gauge REAL, u_cavity_pressure_drop REAL, u_air_flow REAL,
    u_air_flow_standard REAL, u_air_reference_temperature REAL, u_air_volume_flow REAL, u_drag REAL,
    u_tare_drag REAL, u_lift REAL, u_side_force REAL, u_cavity_length REAL, u_cavity_thickness REAL,
    u_frequency REAL, u_sigma REAL, u_sigma_v REAL, u_sigma_min REAL, "u_C_D" REAL, "u_C_D0" REAL,
    "u_C_L" REAL, "u_C_s" REAL, "u_F_h" REAL, "u_C_Q" REAL, "u_C_a" REAL, "u_M" REAL,
    PRIMARY KEY (revision_id),
    FOREIGN KEY(revision_id) REFERENCES inputs (revision_id)
);
CREATE TABLE kept_values (
    revision_id INTEGER NOT NULL,
    PRIMARY KEY (revision_id),
    FOREIGN KEY(revision_id) REFERENCES inputs (revision_id)
);
CREATE TABLE result_uncertainties (
    revision_id INTEGER NOT NULL, u_sigma REAL, u_sigma_v REAL, u_sigma_min REAL, "u_C_D" REAL,
    "u_C_D0" REAL, "u_C_L" REAL, "u_C_s" REAL, "u_F_h" REAL, "u_C_Q" REAL, "u_C_a" REAL, "u_M" REAL,
    "u_K_prime" REAL, "u_Fr" REAL, "u_Fr_sigma_min" REAL, "u_K" REAL, "u_W_ApV" REAL, u_strouhal REAL,
    PRIMARY KEY (revision_id),
    FOREIGN KEY(revision_id) REFERENCES inputs (revision_id)
);
"""


def upgrade() -> None:
    for statement in TABLES.split(";")[:-1]:
        op.execute(statement)
