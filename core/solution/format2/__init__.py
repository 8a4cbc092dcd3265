"""Format 2, of the model with reviews: a manifest, pages of frames, and pages of odds.

A frame is H at one time: the expected loss of holding until the next review, over wealth and the share of it in stock.
There is one at each review, and more between reviews for the questions that are asked then.
"""
