// A block of 60 x 40 x 20 mm with a bore of 16 mm. To mesh it: gmsh -2 block.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 60, 40, 20};
Cylinder(2) = {20, 20, 0, 0, 0, 20, 8};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

bore() = Surface In BoundingBox{11, 11, -1, 29, 29, 21};
base() = Surface In BoundingBox{-1, -1, -1, 61, 1, 21};
outside() = Surface{:};
outside() -= {bore(), base()};
Physical Surface("bore") = {bore()};
Physical Surface("base") = {base()};
Physical Surface("outside") = {outside()};

Mesh.MeshSizeMax = 20;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromCurvature = 10;
Mesh.ElementOrder = 2; // the bore stays round
