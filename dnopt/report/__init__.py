"""What a finished design is handed on as: reports and files for other programs."""
