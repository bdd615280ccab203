"""`saa bench`: how soon a real service answers, and where its time goes."""
