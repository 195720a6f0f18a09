"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "blob_chunks",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("position", INTEGER, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("digest", "position", name=op.f("pk_blob_chunks")),
    )
    op.create_table(
        "catalogs",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_catalogs")),
        sa.UniqueConstraint("name", name=op.f("uq_catalogs_name")),
    )
    op.create_table(
        "ledger",
        sa.Column("sequence", INTEGER, autoincrement=False, nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_ledger")),
    )
    op.create_table(
        "models",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_models")),
        sa.UniqueConstraint("name", name=op.f("uq_models_name")),
    )
    op.create_table(
        "regions",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("manifest", sa.Text(), nullable=False),
        sa.Column("cells", INTEGER, nullable=False),
        sa.Column("layers", INTEGER, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_regions")),
        sa.UniqueConstraint("name", name=op.f("uq_regions_name")),
    )
    op.create_table(
        "revisions",
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("turn", INTEGER, nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("seen_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("family", "turn", name=op.f("pk_revisions")),
    )
    op.create_table(
        "tokens",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_tokens")),
        sa.UniqueConstraint("digest", name=op.f("uq_tokens_digest")),
    )
    op.create_index(op.f("ix_tokens_name"), "tokens", ["name"], unique=False)
    op.create_table(
        "catalog_sources",
        sa.Column("catalog_id", INTEGER, nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("next_sync_at", TIME, nullable=False),
        sa.Column("synced_until", TIME, nullable=True),
        sa.Column("synced_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["catalog_id"], ["catalogs.id"], name=op.f("fk_catalog_sources_catalog_id")),
        sa.PrimaryKeyConstraint("catalog_id", name=op.f("pk_catalog_sources")),
    )
    op.create_table(
        "catalog_versions",
        sa.Column("catalog_id", INTEGER, nullable=False),
        sa.Column("version", INTEGER, nullable=False),
        sa.Column("change", sa.Text(), nullable=True),
        sa.Column("events_digest", sa.Text(), nullable=False),
        sa.Column("events", INTEGER, nullable=False),
        sa.Column("coverage", sa.JSON(), nullable=False),
        sa.Column("synthetic", sa.Boolean(), nullable=False),
        sa.Column("report", sa.JSON(), nullable=False),
        sa.Column("ingested_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["catalog_id"], ["catalogs.id"], name=op.f("fk_catalog_versions_catalog_id")),
        sa.PrimaryKeyConstraint("catalog_id", "version", name=op.f("pk_catalog_versions")),
    )
    op.create_table(
        "experiments",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("region_id", INTEGER, nullable=False),
        sa.Column("catalog_id", INTEGER, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("reference", sa.Text(), nullable=True),
        sa.Column("rounds_opened", INTEGER, nullable=False),
        sa.Column("next_opening", TIME, nullable=True),
        sa.ForeignKeyConstraint(["catalog_id"], ["catalogs.id"], name=op.f("fk_experiments_catalog_id")),
        sa.ForeignKeyConstraint(["region_id"], ["regions.id"], name=op.f("fk_experiments_region_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_experiments")),
        sa.UniqueConstraint("name", name=op.f("uq_experiments_name")),
    )
    op.create_index(op.f("ix_experiments_next_opening"), "experiments", ["next_opening"], unique=False)
    op.create_table(
        "entries",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("experiment_id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("entered_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["experiment_id"], ["experiments.id"], name=op.f("fk_entries_experiment_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_entries")),
        sa.UniqueConstraint("experiment_id", "name", name=op.f("uq_entries_experiment_id_name")),
    )
    op.create_table(
        "rounds",
        sa.Column("experiment_id", INTEGER, nullable=False),
        sa.Column("number", INTEGER, nullable=False),
        sa.Column("starts_at", TIME, nullable=False),
        sa.Column("ends_at", TIME, nullable=False),
        sa.Column("closed_at", TIME, nullable=True),
        sa.Column("cutoff", TIME, nullable=True),
        sa.Column("input_version", INTEGER, nullable=True),
        sa.Column("target_version", INTEGER, nullable=True),
        sa.Column("targets_digest", sa.Text(), nullable=True),
        sa.Column("observed", INTEGER, nullable=True),
        sa.Column("waiting_for", sa.Text(), nullable=True),
        sa.Column("review_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["experiment_id"], ["experiments.id"], name=op.f("fk_rounds_experiment_id")),
        sa.PrimaryKeyConstraint("experiment_id", "number", name=op.f("pk_rounds")),
    )
    op.create_index(op.f("ix_rounds_review_at"), "rounds", ["review_at"], unique=False)
    op.create_table(
        "fits",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("entry_id", INTEGER, nullable=False),
        sa.Column("until", TIME, nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("catalog_version", INTEGER, nullable=False),
        sa.Column("manifest", sa.Text(), nullable=False),
        sa.Column("document", sa.JSON(), nullable=False),
        sa.Column("notices", sa.JSON(), nullable=False),
        sa.Column("fitted_at", TIME, nullable=False),
        sa.Column("ledger_sequence", INTEGER, nullable=False),
        sa.ForeignKeyConstraint(["entry_id"], ["entries.id"], name=op.f("fk_fits_entry_id")),
        sa.ForeignKeyConstraint(
            ["ledger_sequence"], ["ledger.sequence"], name=op.f("fk_fits_ledger_sequence")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_fits")),
        sa.UniqueConstraint("entry_id", "until", "revision", name=op.f("uq_fits_entry_id_until_revision")),
    )
    op.create_table(
        "forecasts",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("entry_id", INTEGER, nullable=False),
        sa.Column("round", INTEGER, nullable=False),
        sa.Column("version", INTEGER, nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.Column("manifest", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("provenance", sa.JSON(), nullable=False),
        sa.Column("notices", sa.JSON(), nullable=False),
        sa.Column("sealed_at", TIME, nullable=False),
        sa.Column("ledger_sequence", INTEGER, nullable=False),
        sa.ForeignKeyConstraint(["entry_id"], ["entries.id"], name=op.f("fk_forecasts_entry_id")),
        sa.ForeignKeyConstraint(
            ["ledger_sequence"], ["ledger.sequence"], name=op.f("fk_forecasts_ledger_sequence")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_forecasts")),
        sa.UniqueConstraint("entry_id", "round", "version", name=op.f("uq_forecasts_entry_id_round_version")),
    )
    op.create_table(
        "jobs",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("entry_id", INTEGER, nullable=True),
        sa.Column("round", INTEGER, nullable=True),
        sa.Column("payload", sa.JSON(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("priority", INTEGER, nullable=False),
        sa.Column("deadline", TIME, nullable=False),
        sa.Column("available_at", TIME, nullable=False),
        sa.Column("attempts", INTEGER, nullable=False),
        sa.Column("attempts_allowed", INTEGER, nullable=False),
        sa.Column("needs", sa.Text(), nullable=True),
        sa.Column("worker", sa.Text(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("error_detail", sa.Text(), nullable=True),
        sa.Column("log", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("finished_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["entry_id"], ["entries.id"], name=op.f("fk_jobs_entry_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_jobs")),
        sa.UniqueConstraint("key", name=op.f("uq_jobs_key")),
    )
    op.create_index(op.f("ix_jobs_entry_id_round"), "jobs", ["entry_id", "round"], unique=False)
    op.create_index(
        op.f("ix_jobs_state_priority_deadline_id"),
        "jobs",
        ["state", "priority", "deadline", "id"],
        unique=False,
    )
    op.create_table(
        "job_waits",
        sa.Column("job_id", INTEGER, nullable=False),
        sa.Column("waits_for_id", INTEGER, nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name=op.f("fk_job_waits_job_id")),
        sa.ForeignKeyConstraint(["waits_for_id"], ["jobs.id"], name=op.f("fk_job_waits_waits_for_id")),
        sa.PrimaryKeyConstraint("job_id", "waits_for_id", name=op.f("pk_job_waits")),
    )
    op.create_index(op.f("ix_job_waits_waits_for_id"), "job_waits", ["waits_for_id"], unique=False)
    op.create_table(
        "results",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("entry_id", INTEGER, nullable=False),
        sa.Column("round", INTEGER, nullable=False),
        sa.Column("version", INTEGER, nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.Column("forecast_id", INTEGER, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("catalog_version", INTEGER, nullable=False),
        sa.Column("targets_digest", sa.Text(), nullable=False),
        sa.Column("expected", sa.Double(), nullable=False),
        sa.Column("log_rates", sa.LargeBinary(), nullable=False),
        sa.Column("document", sa.JSON(), nullable=False),
        sa.Column("scored_at", TIME, nullable=False),
        sa.Column("ledger_sequence", INTEGER, nullable=False),
        sa.ForeignKeyConstraint(["entry_id"], ["entries.id"], name=op.f("fk_results_entry_id")),
        sa.ForeignKeyConstraint(["forecast_id"], ["forecasts.id"], name=op.f("fk_results_forecast_id")),
        sa.ForeignKeyConstraint(
            ["ledger_sequence"], ["ledger.sequence"], name=op.f("fk_results_ledger_sequence")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_results")),
        sa.UniqueConstraint("entry_id", "round", "version", name=op.f("uq_results_entry_id_round_version")),
    )
    op.create_table(
        "studies",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("job_id", INTEGER, nullable=False),
        sa.Column("study", sa.Text(), nullable=False),
        sa.Column("parameters", sa.JSON(), nullable=False),
        sa.Column("catalog_id", INTEGER, nullable=False),
        sa.Column("catalog_version", INTEGER, nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("document", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(["catalog_id"], ["catalogs.id"], name=op.f("fk_studies_catalog_id")),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name=op.f("fk_studies_job_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_studies")),
        sa.UniqueConstraint("job_id", name=op.f("uq_studies_job_id")),
    )
    change_count = op.create_table(
        "change_count",
        sa.Column("id", INTEGER, autoincrement=False, nullable=False),
        sa.Column("count", INTEGER, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_change_count")),
    )
    op.bulk_insert(change_count, [{"id": 1, "count": 0}])
    op.create_table(
        "watches",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("region_id", INTEGER, nullable=False),
        sa.Column("catalog_id", INTEGER, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("next_update_at", TIME, nullable=False),
        sa.Column("waiting_for", sa.Text(), nullable=True),
        sa.Column("updated_at", TIME, nullable=True),
        sa.Column("document", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(["catalog_id"], ["catalogs.id"], name=op.f("fk_watches_catalog_id")),
        sa.ForeignKeyConstraint(["region_id"], ["regions.id"], name=op.f("fk_watches_region_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_watches")),
        sa.UniqueConstraint("name", name=op.f("uq_watches_name")),
    )
    op.create_table(
        "watch_updates",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("watch_id", INTEGER, nullable=False),
        sa.Column("headline", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["watch_id"], ["watches.id"], name=op.f("fk_watch_updates_watch_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_watch_updates")),
    )
    op.create_index(op.f("ix_watch_updates_watch_id"), "watch_updates", ["watch_id"], unique=False)
