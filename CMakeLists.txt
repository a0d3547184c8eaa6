# The developer build, run through cmake-js. Source installs and prebuilds use binding.gyp.
cmake_minimum_required(VERSION 3.18)
project(nonneg CXX)

option(NONNEG_WERROR "Treat compiler warnings as errors" OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# The manifest sets the optimisation level.
set(CMAKE_CXX_FLAGS_RELEASE "")

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS native/build.json)
foreach(list cflags ldflags libraries defines)
  execute_process(
    COMMAND node scripts/native-manifest.js ${list}
    WORKING_DIRECTORY ${CMAKE_SOURCE_DIR}
    OUTPUT_VARIABLE ${list}
    OUTPUT_STRIP_TRAILING_WHITESPACE)
  separate_arguments(${list})
endforeach()

# Everything but the two addons, which alone know Node. scripts/build-mpi.js builds the second.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS native/*.cpp)
list(FILTER sources EXCLUDE REGEX "native/(binding|mpi)/")
add_library(core OBJECT ${sources})
set_target_properties(core PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_include_directories(core PUBLIC native)
target_compile_options(core PUBLIC ${cflags} $<$<BOOL:${NONNEG_WERROR}>:-Werror>)
target_link_options(core PUBLIC ${ldflags})
target_link_libraries(core PUBLIC ${libraries})

file(GLOB binding CONFIGURE_DEPENDS native/binding/*.cpp)
add_library(nonneg SHARED ${binding} ${CMAKE_JS_SRC})
set_target_properties(nonneg PROPERTIES PREFIX "" SUFFIX ".node")
target_include_directories(nonneg SYSTEM PRIVATE ${CMAKE_JS_INC})
target_compile_definitions(nonneg PRIVATE ${defines})
target_link_libraries(nonneg PRIVATE core ${CMAKE_JS_LIB})

if(EXISTS ${CMAKE_SOURCE_DIR}/bench)
  add_executable(kernel_bench EXCLUDE_FROM_ALL bench/kernels/main.cpp bench/kernels/machine.cpp)
  target_link_libraries(kernel_bench PRIVATE core)
endif()
