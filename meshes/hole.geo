// The strip [-8, 24] x [-5, 5] with a hole of radius 1.5 at x = 8, in unstructured triangles.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.2];
Rectangle(1) = {-8, -5, 0, 32, 10};
Disk(2) = {8, 0, 0, 1.5};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
MeshSize{PointsOf{Surface{3};}} = size;
