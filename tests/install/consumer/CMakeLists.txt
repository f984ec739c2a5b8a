# SPDX-License-Identifier: GPL-3.0-or-later
# A project of its own, which uses an installed gr-prox.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES CXX)

find_package(gnuradio-prox 0.1 REQUIRED)
add_executable(consumer consumer.cc)
target_link_libraries(consumer PRIVATE gnuradio::gnuradio-prox)
