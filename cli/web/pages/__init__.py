"""The pages, a module for each tab. A form is posted to the page that shows it."""
