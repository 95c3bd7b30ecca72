"""In-hand regrasps by pushing against the environment (Chavan-Dafle, Holladay and Rodriguez, 2018 and 2020)."""
