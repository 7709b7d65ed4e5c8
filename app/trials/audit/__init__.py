"""Reading the audit trail, and verifying the database against it."""
