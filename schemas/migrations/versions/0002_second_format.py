"""The second format. It is written out, so that later changes to the dictionary cannot reach it."""

from alembic import op

revision = "0002"
down_revision = "0001"

UNCERTAIN_INPUTS = """
chord span area aspect_ratio flap_angle arc_half_angle apex_angle alpha submergence f speed
water_temperature gas_temperature water_density barometric_pressure ambient_pressure
ambient_pressure_gauge cavity_pressure cavity_pressure_gauge cavity_pressure_drop air_flow
air_flow_standard air_reference_temperature air_volume_flow drag tare_drag lift side_force cavity_length
cavity_thickness frequency sigma sigma_v sigma_min C_D C_D0 C_L C_s F_h C_Q C_a M salinity tunnel_area
"""
UNCERTAIN_RESULTS = """
sigma sigma_v sigma_min C_D C_D0 C_L C_s F_h C_Q C_a M K_prime Fr Fr_sigma_min K W_ApV strouhal
"""
NEW_NUMBERS = {
    "inputs": ["salinity", "tunnel_area"],
    "results": ["blockage", "sigma_choked"],
    "input_uncertainties": [
        "u_salinity",
        "u_tunnel_area",
        *(f"u_sys_{name}" for name in UNCERTAIN_INPUTS.split()),
    ],
    "result_uncertainties": [f"u_sys_{name}" for name in UNCERTAIN_RESULTS.split()],
}
NEW_TEXTS = {"inputs": ["calibration", "setup_group", "gas", "sweep_direction"], "remarks": ["C_a_source"]}
CHOICES = {
    "gas": "air nitrogen oxygen argon helium hydrogen carbon_dioxide sulphur_hexafluoride",
    "sweep_direction": "up down",
}
WIDER_CHECKS = {
    "shape = 'other'": "shape = 'other' OR shape = 'cone'",
    "regime = 'closure'": "regime = 'closure' OR regime = 'quad_vortex' OR regime = 'foam'",
}


def _widen_checks() -> None:
    """SQLite cannot alter a check, so the table is copied."""
    found = "SELECT sql FROM sqlite_master WHERE tbl_name = 'inputs' AND sql IS NOT NULL ORDER BY type DESC"
    table, *indexes = op.get_bind().exec_driver_sql(found).scalars()
    for old, new in WIDER_CHECKS.items():
        table = table.replace(old, new)
    op.execute(table.replace("inputs", "new_inputs", 1))
    op.execute("INSERT INTO new_inputs SELECT * FROM inputs")
    op.execute("DROP TABLE inputs")
    op.execute("ALTER TABLE new_inputs RENAME TO inputs")
    for index in indexes:
        op.execute(index)


def _add_columns() -> None:
    for kind, tables in (("REAL", NEW_NUMBERS), ("TEXT", NEW_TEXTS)):
        for table, names in tables.items():
            for name in names:
                allowed = " OR ".join(f"{name} = '{choice}'" for choice in CHOICES.get(name, "").split())
                check = f" CONSTRAINT valid_{name} CHECK ({allowed})" if allowed else ""
                op.execute(f'ALTER TABLE {table} ADD COLUMN "{name}" {kind}{check}')


def _make_room_for_claims() -> None:
    op.execute(
        "CREATE TABLE claims (log_id INTEGER NOT NULL, name TEXT NOT NULL, cells BLOB NOT NULL, "
        "PRIMARY KEY (log_id, name), FOREIGN KEY(log_id) REFERENCES logs (id))"
    )
    for table, column in (("logs", "shared"), ("sources", "content")):
        with op.batch_alter_table(table, recreate="always") as altered:
            altered.drop_column(column)
    for column in ("outline", "standing"):
        op.execute(f"ALTER TABLE logs ADD COLUMN {column} TEXT")


def upgrade() -> None:
    _make_room_for_claims()
    _widen_checks()
    _add_columns()
