"""The worked examples of Taskin (2008), computed by the code that plans."""
