"""What users do. The API and the command are thin doors onto these."""
