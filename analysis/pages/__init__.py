"""What people read: tables as text, the report, and one task's story."""
