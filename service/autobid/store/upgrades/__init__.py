"""What earlier releases stored, where it takes more than a script to bring it up to date."""
