cmake_minimum_required(VERSION 3.18)
project(hmmkit LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 COMPONENTS Interpreter Development.Module REQUIRED)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS hmmkit/core/*.cpp)
nanobind_add_module(native NOMINSIZE ${sources})
# -Wno-psabi: vectors pass only between inlined functions, so their calling convention is never used.
target_compile_options(native PRIVATE -Wall -Wextra -Wno-psabi -ffp-contract=fast -funroll-loops)

option(SANITIZE "Stop at any bad address or undefined behaviour" OFF)
if(SANITIZE)
  # The kernels are inlined whole, and with checks in them they take many minutes to optimise.
  target_compile_options(native PRIVATE -Og -g1 -fno-unroll-loops -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_link_options(native PRIVATE -fsanitize=address,undefined)
endif()

install(TARGETS native LIBRARY DESTINATION hmmkit/core)
install(DIRECTORY configs DESTINATION hmmkit)
