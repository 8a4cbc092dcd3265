"""Sheets as people, brokers and spreadsheets save them. What a file leaves open is refused, never guessed."""
