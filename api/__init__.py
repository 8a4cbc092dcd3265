"""The HTTP interface. It validates, stores and answers, and never solves."""
