"""The live traffic page: `feed` receives, `situation` judges what is fresh, `server` serves it."""
