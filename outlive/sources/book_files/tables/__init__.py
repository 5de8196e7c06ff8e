"""Base tables and improvement scales, from plain tables, XTbML and the official workbook."""
