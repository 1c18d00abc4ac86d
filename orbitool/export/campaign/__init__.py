"""The exports of a campaign."""
