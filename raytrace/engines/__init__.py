"""One Sun direction at a time: the cpu, cuda and embree engines behind one interface."""
