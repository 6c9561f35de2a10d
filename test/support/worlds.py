"""Reads Gazebo worlds."""

from xml.etree import ElementTree

import numpy as np

from stl_ncbf.resources import share

WORLDS = share() / "config" / "gazebo"


def robot_in(path):
    return ElementTree.parse(path).find(f"world/model[@name='{path.stem}']")


def numbers(element, path):
    return np.array(element.findtext(path).split(), float)
