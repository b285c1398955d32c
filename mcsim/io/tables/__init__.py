"""The one reader of users' tables: file -> cells -> table -> components, series or inflow."""
