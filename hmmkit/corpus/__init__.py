"""What users write down about their recordings: tables, lists, lexicons and partitions."""
