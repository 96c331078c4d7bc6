// The square [-10, 10] x [-10, 10], in unstructured triangles.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.2];
Rectangle(1) = {-10, -10, 0, 20, 20};
MeshSize{PointsOf{Surface{1};}} = size;
