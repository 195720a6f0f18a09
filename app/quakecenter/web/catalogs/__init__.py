"""The pages of catalogs and regions."""
