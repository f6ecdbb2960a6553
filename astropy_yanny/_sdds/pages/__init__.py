"""What text and binary pages share: how they are read, chosen from and followed."""
