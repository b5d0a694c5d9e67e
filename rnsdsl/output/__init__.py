"""Results as text, JSON, pictures, pages and other tools' formats."""
