"""The bounded tables behind the parts of a page that can be explored. Each is filled part by part."""
