% lrbench: solves=Completion step=0.5,0.25,1
% Scaled gradient descent on the factors, from the spectral start.
function descent(task, report, options)
  seen = @(values) sparse(task.rows, task.cols, values, task.shape(1), task.shape(2));
  share = numel(task.values) / prod(task.shape);
  [P, S, Q] = svd(full(seen(task.values)) / share, 'econ');
  k = 1:task.rank;
  U = P(:, k) * sqrt(S(k, k));
  V = Q(:, k) * sqrt(S(k, k));
  step = options.step / share;
  while true
    report(U, V);
    R = seen(sum(U(task.rows, :) .* conj(V(task.cols, :)), 2) - task.values);
    [U, V] = deal(U - step * (R * V) / (V' * V), V - step * (R' * U) / (U' * U));
  end
end
