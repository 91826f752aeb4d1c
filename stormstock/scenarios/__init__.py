"""Scenario trees and their reduction. Nothing here knows of storms."""
